package tests

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/remote"
	"golang.org/x/crypto/bcrypt"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/messages"
)

// lockedCluster has the certificates of init --tls, and the users root and
// nobody, whose password is "secret".
type lockedCluster struct {
	*clustertest.Cluster
	dir  string
	east config.Node
}

// issueCertificates also leaves a client's certificate that bears a node's name.
func issueCertificates(t *testing.T) (dir string) {
	dir = t.TempDir()
	for _, args := range []string{"init --tls --name test --datacenters east,west", "cert client west-1"} {
		command := exec.Command(binary, strings.Fields(args)...)
		command.Dir = dir
		if output, err := command.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", args, err, output)
		}
	}
	return dir
}

func startLocked(t *testing.T) *lockedCluster {
	hash, err := bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)
	must(t, err)
	c := &lockedCluster{dir: issueCertificates(t)}
	c.Cluster = clustertest.Start(t, clustertest.Options{Partitions: 1, Configure: func(described *config.Cluster) {
		described.Dir, described.TLSCA = c.dir, "tls/ca.pem"
		described.Users = []config.User{{Name: "root", PasswordHash: string(hash), Admin: true}, {Name: "nobody", PasswordHash: string(hash)}}
		for i, node := range described.Nodes {
			described.Nodes[i].TLSCert, described.Nodes[i].TLSKey = "tls/"+node.Name+".pem", "tls/"+node.Name+".key"
		}
	}})
	c.east = c.Config().Owner("east", 0)
	return c
}

// trust shows the certificate whose files start with the given path, if any.
func (c *lockedCluster) trust(t *testing.T, path ...string) *tls.Config {
	authority, err := os.ReadFile(filepath.Join(c.dir, "tls/ca.pem"))
	must(t, err)
	settings := &tls.Config{RootCAs: x509.NewCertPool()}
	settings.RootCAs.AppendCertsFromPEM(authority)
	if len(path) > 0 {
		pair, err := tls.LoadX509KeyPair(filepath.Join(path...)+".pem", filepath.Join(path...)+".key")
		must(t, err)
		settings.Certificates = []tls.Certificate{pair}
	}
	return settings
}

// open greets east by hand as a user, with further gRPC metadata.
func (c *lockedCluster) open(t *testing.T, settings *tls.Config, user string, said ...string) (remote.Remoting_ReceiveClient, error) {
	conn, err := grpc.NewClient("passthrough:///"+c.east.Actor, grpc.WithTransportCredentials(credentials.NewTLS(settings)), grpc.WithNoProxy())
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(func() { cancel(); _ = conn.Close() })
	said = append(said, "gentlerain-answers", "stream", "authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(user+":secret")))
	stream, err := remote.NewRemotingClient(conn).Receive(metadata.AppendToOutgoingContext(ctx, said...))
	must(t, err)
	// If this fails, Recv tells why.
	_ = stream.Send(&remote.RemoteMessage{MessageType: &remote.RemoteMessage_ConnectRequest{ConnectRequest: &remote.ConnectRequest{
		ConnectionType: &remote.ConnectRequest_ServerConnection{ServerConnection: &remote.ServerConnection{SystemId: user, Address: "client:0"}},
	}}})
	_, err = stream.Recv()
	return stream, err
}

func isForbiddenOn(t *testing.T, stream remote.Remoting_ReceiveClient, target string, message proto.Message) bool {
	data, err := proto.Marshal(message)
	must(t, err)
	must(t, stream.Send(&remote.RemoteMessage{MessageType: &remote.RemoteMessage_MessageBatch{MessageBatch: &remote.MessageBatch{
		TypeNames: []string{string(proto.MessageName(message))}, Targets: []*actor.PID{{Id: target}}, Senders: []*actor.PID{{Address: "client:0", Id: "asker"}},
		Envelopes: []*remote.MessageEnvelope{{MessageData: data, Sender: 1}},
	}}}))
	frame, err := stream.Recv()
	must(t, err)
	answer, failure := frame.GetMessageBatch(), new(messages.Failure)
	if answer.TypeNames[0] == string(proto.MessageName(failure)) {
		must(t, proto.Unmarshal(answer.Envelopes[0].MessageData, failure))
	}
	return failure.Code == messages.Code_CODE_FORBIDDEN
}

func TestEveryActorMessageIsRefusedWithoutRights(t *testing.T) {
	c := startLocked(t)
	nobody, err := c.open(t, c.trust(t, c.dir, "west-1"), "nobody")
	must(t, err)
	root, err := c.open(t, c.trust(t, c.dir, "west-1"), "root")
	must(t, err)
	targets := []string{messages.SupervisorName}
	for _, running := range c.Node(c.east.Name).Status().Actors {
		targets = append(targets, running.Name)
	}
	passed, internal := map[string]bool{}, 0
	for kind := range protoregistry.GlobalTypes.RangeMessages {
		name, message := string(kind.Descriptor().FullName()), kind.New().Interface()
		switch message := message.(type) {
		case *messages.Read:
			message.Keys = [][]byte{[]byte("k")}
		case *messages.Batch:
			message.Changes = []*messages.Change{{Key: []byte("k")}}
		}
		forClients := kind.Descriptor().ParentFile().Package() == protoreflect.FullName("gentlerain.v1")
		if !forClients && !strings.HasPrefix(name, "gentlerain.") && !strings.HasPrefix(name, "actor.") {
			continue
		}
		for _, target := range targets {
			if !isForbiddenOn(t, nobody, target, message) {
				passed[name] = true
			}
			if !forClients {
				if internal++; !isForbiddenOn(t, root, target, message) {
					t.Errorf("a client may send %s to %s", name, target)
				}
			}
		}
	}
	for _, open := range []string{"gentlerain.v1.Hello", "gentlerain.v1.Await", "gentlerain.v1.Status"} {
		if !passed[open] {
			t.Errorf("%s is refused", open)
		}
		delete(passed, open)
	}
	if len(passed) > 0 || internal == 0 {
		t.Errorf("a user without rights may send %v; %d internal messages were tried", passed, internal)
	}
}

func TestOnlyANodesOwnCertificateProvesIt(t *testing.T) {
	c := startLocked(t)
	for want, settings := range map[string]*tls.Config{
		"no certificate was shown":    c.trust(t),
		`is for "west-1" and lacks`:   c.trust(t, c.dir, "west-1"),
		`is for "east-1" and lacks`:   c.trust(t, c.dir, "tls/east-1"),
		"signed by another authority": c.trust(t, issueCertificates(t), "tls/west-1"),
	} {
		if _, err := c.open(t, settings, "root", "gentlerain-node-bin", "west-1"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}

	// The dialling end checks too: here west's address answers with east's certificate.
	c.StopNode("west-1")
	settings := c.trust(t, c.dir, "tls/east-1")
	impostor, err := tls.Listen("tcp", c.Config().Owner("west", 0).Actor, settings)
	must(t, err)
	defer func() { _ = impostor.Close() }()
	go func() {
		for conn, err := impostor.Accept(); err == nil; conn, err = impostor.Accept() {
			_, _ = conn.(*tls.Conn).Handshake(), conn.Close()
		}
	}()
	eventually(t, func() error {
		if link := c.Node("east-1").Status().Links[0]; !strings.Contains(link.Problem, `"west-1" did not prove its name`) {
			return errors.New(link.String())
		}
		return nil
	})
}

func TestClientsUnderTLS(t *testing.T) {
	c, plain := startLocked(t), clustertest.Start(t, clustertest.Options{Datacenters: []string{"east"}})
	otherName := c.trust(t)
	otherName.ServerName = "other.example"
	for _, test := range []struct {
		address, want string
		options       []client.Option
	}{
		{c.east.Actor, "", []client.Option{client.WithTLS(c.trust(t))}},
		{c.east.Actor, "", []client.Option{client.WithTLS(c.trust(t, c.dir, "west-1")), client.WithListen("127.0.0.1:0")}},
		{c.east.Actor, "cert client", []client.Option{client.WithTLS(c.trust(t)), client.WithListen("127.0.0.1:0")}},
		{c.east.Actor, "not for the host", []client.Option{client.WithTLS(otherName)}},
		{plain.Config().Nodes[0].Actor, "does not speak TLS", []client.Option{client.WithTLS(c.trust(t))}},
	} {
		connected, err := client.Dial(t.Context(), test.address, slices.Concat(test.options, []client.Option{client.WithUser("root", "secret"), client.WithTimeout(patience)})...)
		if err == nil {
			must(t, connected.Close())
		}
		if (err == nil) != (test.want == "") || err != nil && (!strings.Contains(err.Error(), test.want) || errors.Is(err, client.ErrUnavailable)) {
			t.Errorf("got %v, want %q", err, test.want)
		}
	}

	web := &http.Client{Transport: &http.Transport{TLSClientConfig: c.trust(t), DisableKeepAlives: true}}
	for start, want := range map[string]int{"https://nobody:secret@": http.StatusOK, "https://": http.StatusUnauthorized, "http://": http.StatusBadRequest} {
		reply, err := web.Get(start + c.east.HTTP + "/v1/status")
		must(t, err)
		must(t, reply.Body.Close())
		if reply.StatusCode != want {
			t.Errorf("%s: got %s, want %d", start, reply.Status, want)
		}
	}
}
