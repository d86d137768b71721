package transport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
)

// denial is a failure of TLS or of a password, which no retry mends. Its text has its remedy.
type denial struct{ error }

func denyf(format string, args ...any) error { return denial{fmt.Errorf(format, args...)} }

func isDenial(err error) bool {
	_, denied := errors.AsType[denial](err)
	return denied
}

// verifier judges the chain of certificates that a dialled end shows.
type verifier func(chain []*x509.Certificate) error

// verifierOf returns nil for a client, which checks a node's host name as usual.
func (e *Endpoint) verifierOf(peer Peer) verifier {
	if !e.isNode {
		return nil
	}
	return func(chain []*x509.Certificate) error { return e.verifyNode(chain, peer.Node) }
}

func (e *Endpoint) verifyNode(chain []*x509.Certificate, node string) error {
	if err := access.VerifyNode(chain, e.options.TLS.RootCAs, e.options.Cluster, node); err != nil {
		return denyf("node %s did not prove its name: %w; give it its own certificate, from `gentlerain cert node`", clip(node), err)
	}
	return nil
}

// secure runs the dialling end's TLS handshake, if this endpoint uses TLS.
func (e *Endpoint) secure(ctx context.Context, conn net.Conn, address string, verify verifier) (net.Conn, error) {
	if e.options.TLS == nil {
		return conn, nil
	}
	settings := e.options.TLS.Clone()
	settings.NextProtos = []string{"h2"}
	if settings.ServerName == "" {
		settings.ServerName, _, _ = net.SplitHostPort(address)
	}
	if verify != nil {
		// Only the check by host name is skipped; verify takes its place.
		settings.InsecureSkipVerify = true
		settings.VerifyConnection = func(state tls.ConnectionState) error { return verify(state.PeerCertificates) }
	}
	secured := tls.Client(conn, settings)
	if err := secured.HandshakeContext(ctx); err != nil {
		return nil, explainHandshake(err)
	}
	return secured, nil
}

func explainHandshake(err error) error {
	if _, plain := errors.AsType[tls.RecordHeaderError](err); plain {
		return denyf("it does not speak TLS; connect without TLS, or turn TLS on there")
	}
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		return denyf("its certificate is signed by an authority that is not trusted here; use the ca.pem of this cluster")
	}
	if wrong, ok := errors.AsType[x509.HostnameError](err); ok {
		return denyf("its certificate is not for the host %s; dial a host that it names, or add this one to the node's hosts and run `gentlerain cert node`", clip(wrong.Host))
	}
	if bad, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return denyf("its certificate is not valid (%w); check both clocks, or issue a new one with `gentlerain cert node`", bad.Err)
	}
	if isDenial(err) {
		return err
	}
	return fmt.Errorf("the TLS handshake failed: %w", rootCause(err))
}

// handshaker prepares accepted sockets for gRPC. It lets plain ones through even
// to a TLS port, and leaves a wrong certificate for later, because only a stream
// can carry a refusal in words. See connection.signIn.
type handshaker struct {
	credentials.TransportCredentials
	endpoint *Endpoint
	tls      *tls.Config
}

func newHandshaker(e *Endpoint) handshaker {
	h := handshaker{insecure.NewCredentials(), e, e.options.TLS.Clone()}
	if h.tls != nil {
		h.tls.NextProtos, h.tls.ClientAuth = []string{"h2"}, tls.RequestClientCert
	}
	return h
}

// arrivedBy is what the handshake learnt of a socket.
type arrivedBy struct {
	encrypted bool
	// chain is not verified, but the other end holds the key of its first certificate.
	chain  []*x509.Certificate
	intake *intake
}

func (arrivedBy) AuthType() string { return "gentlerain" }

const tlsHandshakeRecord = 0x16

func (h handshaker) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, by := raw, arrivedBy{}
	if h.tls != nil {
		first := make([]byte, 1)
		if _, err := io.ReadFull(raw, first); err != nil {
			return nil, nil, err
		}
		conn = &rewound{raw, first}
		if first[0] == tlsHandshakeRecord {
			secured := tls.Server(conn, h.tls)
			if err := secured.HandshakeContext(h.endpoint.ctx); err != nil {
				h.endpoint.notices.warn("a TLS handshake failed", slog.String("from", raw.RemoteAddr().String()), slog.String("reason", rootCause(err).Error()))
				return nil, nil, err
			}
			conn, by.encrypted, by.chain = secured, true, secured.ConnectionState().PeerCertificates
		}
	}
	by.intake = newIntake(h.endpoint, conn, raw.(*socket))
	return by.intake, by, nil
}

// rewound gives back bytes that were read ahead.
type rewound struct {
	net.Conn
	ahead []byte
}

func (r *rewound) Read(buffer []byte) (int, error) {
	if len(r.ahead) == 0 {
		return r.Conn.Read(buffer)
	}
	n := copy(buffer, r.ahead)
	r.ahead = r.ahead[n:]
	return n, nil
}
