package access

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
)

// NodeURI is the subject alternative name by which a certificate proves a node.
// Host names cannot: several nodes, and clients too, may share a machine.
func NodeURI(cluster, node string) *url.URL {
	return &url.URL{Scheme: "gentlerain", Host: cluster, Path: "/node/" + node}
}

// LoadTLS returns a node's certificate, with its authorities as RootCAs, having
// checked that its peers will accept it.
func LoadTLS(cluster, node, caFile, certFile, keyFile string) (*tls.Config, error) {
	authorities, err := os.ReadFile(caFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read tls_ca: %w; copy the authority's certificate there, or correct the path", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(authorities) {
		return nil, fmt.Errorf("tls_ca %s holds no PEM certificate; name the authority's ca.pem", caFile)
	}
	remedy := "issue one with `gentlerain cert node " + node + " --force`"
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, fmt.Errorf("cannot load tls_cert %s with tls_key %s: %w; copy the pair here, or %s", certFile, keyFile, err, remedy)
	}
	chain := make([]*x509.Certificate, len(pair.Certificate))
	for i, encoded := range pair.Certificate {
		if chain[i], err = x509.ParseCertificate(encoded); err != nil {
			return nil, fmt.Errorf("tls_cert %s is damaged: %w; %s", certFile, err, remedy)
		}
	}
	if err := VerifyNode(chain, roots, cluster, node); err != nil {
		return nil, fmt.Errorf("tls_cert %s: %w; %s", certFile, err, remedy)
	}
	return &tls.Config{Certificates: []tls.Certificate{pair}, RootCAs: roots, MinVersion: tls.VersionTLS12}, nil
}

// VerifyNode says why a chain, leaf first, does not prove a node.
func VerifyNode(chain []*x509.Certificate, roots *x509.CertPool, cluster, node string) error {
	if err := Verify(chain, roots, x509.ExtKeyUsageClientAuth); err != nil {
		return err
	}
	wanted := NodeURI(cluster, node).String()
	if !slices.ContainsFunc(chain[0].URIs, func(uri *url.URL) bool { return uri.String() == wanted }) {
		return fmt.Errorf("the certificate is for %.80q and lacks the name %.160q", chain[0].Subject.CommonName, wanted)
	}
	return Verify(chain, roots, x509.ExtKeyUsageServerAuth)
}

// Verify says why a chain does not lead to roots. The words stay the same from
// one attempt to the next, so that a link logs them once.
func Verify(chain []*x509.Certificate, roots *x509.CertPool, usage x509.ExtKeyUsage) error {
	if len(chain) == 0 {
		return errors.New("no certificate was shown")
	}
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{usage}}
	for _, intermediate := range chain[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	_, err := chain[0].Verify(options)
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok && invalid.Reason == x509.Expired {
		return fmt.Errorf("the certificate is valid only from %s to %s, which by this machine's clock is not now", invalid.Cert.NotBefore.UTC(), invalid.Cert.NotAfter.UTC())
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return errors.New("the certificate is signed by another authority than tls_ca")
	}
	return err
}
