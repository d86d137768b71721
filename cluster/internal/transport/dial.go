package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// dialled is an open stream that has passed remote's handshake.
type dialled struct {
	remote.Remoting_ReceiveClient
	socket   *socket
	client   *grpc.ClientConn
	cancel   context.CancelFunc
	systemID string
}

func (d *dialled) close() {
	d.cancel()
	// The socket goes first: gRPC would wait to say goodbye through a black hole.
	_ = d.socket.Close()
	_ = d.client.Close()
}

// dial opens one stream on one socket. The stream outlives ctx, and gRPC never
// redials it: the caller decides when to try again.
func (e *Endpoint) dial(ctx context.Context, address string, verify verifier, said metadata.MD, timeout time.Duration) (*dialled, error) {
	ctx, stop := context.WithTimeout(ctx, timeout)
	defer stop()
	late := fmt.Errorf("no answer within %v", timeout)
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		if timedOut, ok := errors.AsType[net.Error](err); ok && timedOut.Timeout() {
			return nil, late
		}
		return nil, rootCause(err)
	}
	d := &dialled{socket: &socket{Conn: conn}}
	secured, err := e.secure(ctx, d.socket, address, verify)
	if err != nil {
		_ = conn.Close()
		if ctx.Err() != nil {
			return nil, late
		}
		return nil, err
	}
	var used atomic.Bool
	d.client, err = grpc.NewClient("passthrough:///node",
		grpc.WithAuthority(address),
		grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) {
			if used.Swap(true) {
				return nil, net.ErrClosed
			}
			return secured, nil
		}),
		grpc.WithTransportCredentials(insecure.NewCredentials()), // TLS, if any, is beneath gRPC.
		grpc.WithDisableRetry(),
		grpc.WithInitialWindowSize(windowBytes), grpc.WithInitialConnWindowSize(windowBytes),
		grpc.WithReadBufferSize(bufferBytes), grpc.WithWriteBufferSize(bufferBytes),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxFrameBytes)),
	)
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	streamCtx, cancel := context.WithCancel(metadata.NewOutgoingContext(context.Background(), said))
	d.cancel = cancel
	keep := context.AfterFunc(ctx, cancel)
	if err = e.shakeHands(streamCtx, d); !keep() {
		err = late
	}
	if err != nil {
		d.close()
		return nil, explain(err)
	}
	return d, nil
}

func (e *Endpoint) shakeHands(ctx context.Context, d *dialled) (err error) {
	if d.Remoting_ReceiveClient, err = remote.NewRemotingClient(d.client).Receive(ctx); err != nil {
		return err
	}
	// If this fails, Recv tells why.
	_ = d.Send(&remote.RemoteMessage{MessageType: &remote.RemoteMessage_ConnectRequest{ConnectRequest: &remote.ConnectRequest{
		ConnectionType: &remote.ConnectRequest_ServerConnection{
			ServerConnection: &remote.ServerConnection{SystemId: e.system.ID, Address: e.system.Address()},
		},
	}}})
	answer, err := d.Recv()
	if err != nil {
		return err
	}
	if answer.GetConnectResponse() == nil || answer.GetConnectResponse().GetBlocked() {
		return errors.New("the other end did not accept the handshake")
	}
	d.systemID = answer.GetConnectResponse().GetMemberId()
	return nil
}

var (
	errLost    = errors.New("the connection was lost")
	errRefused = errors.New("refused by the node")
)

// explain rewords gRPC's errors. Their texts hold port numbers that change with
// each attempt, and so would defeat logging only changes.
func explain(err error) error {
	if errors.Is(err, io.EOF) {
		return errLost
	}
	state, ok := status.FromError(err)
	switch {
	case !ok:
		return err
	case state.Code() == codes.Unauthenticated:
		return denyf("%w: %.600s", errRefused, state.Message())
	case state.Code() == codes.FailedPrecondition:
		return fmt.Errorf("%w: %.600s", errRefused, state.Message())
	case state.Code() == codes.Unavailable || state.Code() == codes.Canceled:
		return errLost
	}
	return fmt.Errorf("%.600s", state.Message())
}

// dialBackAddress is where a client's answers go: the port that it names, on the
// host that its connection came from. So no client can point a node at a third party.
func dialBackAddress(source net.Addr, claimed string) (string, error) {
	host, port, err := net.SplitHostPort(claimed)
	if err != nil {
		return "", errors.New("it is not host:port")
	}
	from, _, _ := net.SplitHostPort(source.String())
	if net.ParseIP(from).IsLoopback() && (host == "localhost" || net.ParseIP(host).IsLoopback()) {
		return claimed, nil
	}
	return net.JoinHostPort(from, port), nil
}

func (c *connection) dialBack(client *remote.ServerConnection) (*dialled, error) {
	address, err := dialBackAddress(c.socket.RemoteAddr(), client.GetAddress())
	if err == nil {
		var back *dialled
		if back, err = c.endpoint.dial(c.ctx, address, c.sameClient, nil, dialBackTimeout); err == nil {
			if back.systemID == client.GetSystemId() {
				return back, nil
			}
			back.close()
			err = errors.New("another program answers there")
		}
		if isDenial(err) {
			return nil, fmt.Errorf("the node cannot dial back to address %s: %w", clip(address), err)
		}
		if address != client.GetAddress() {
			err = fmt.Errorf("tried as %s, the host that the client came from: %w", clip(address), err)
		}
	}
	return nil, fmt.Errorf("the node cannot dial back to address %s (%w); set the advertise option to an address of the client that the node can reach",
		clip(client.GetAddress()), err)
}
