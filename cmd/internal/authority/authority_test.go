package authority_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/remote"
	"golang.org/x/crypto/bcrypt"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cmd/internal/authority"
	"github.com/gentlerain-db/gentlerain/messages"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type signIn string

func (s signIn) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Basic " + base64.StdEncoding.EncodeToString([]byte(s))}, nil
}

func (signIn) RequireTransportSecurity() bool { return true }

// This is the recipe of docs/security.md. It is alone in its test binary because
// starting a remote is safe only before a process has any gRPC connection.
func TestAPlainProtoActorProgramSignsInWithAClientCertificate(t *testing.T) {
	dir := t.TempDir()
	files := func(name string) authority.Files {
		return authority.Files{Cert: filepath.Join(dir, name+".pem"), Key: filepath.Join(dir, name+".key")}
	}
	signer := must(authority.Create(files("ca"), "test"))
	must(signer.IssueClient(files("app"), "app"))
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(must(os.ReadFile(files("ca").Cert)))
	pair := must(tls.LoadX509KeyPair(files("app").Cert, files("app").Key))

	secured := credentials.NewTLS(&tls.Config{RootCAs: roots, Certificates: []tls.Certificate{pair}})
	system := actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger { return slog.New(slog.DiscardHandler) }))
	network := remote.NewRemote(system, remote.Configure("127.0.0.1", 0,
		remote.WithServerOptions(grpc.Creds(secured)),
		remote.WithDialOptions(grpc.WithTransportCredentials(secured), grpc.WithPerRPCCredentials(signIn("app:secret")))))
	network.Start()
	defer network.Shutdown(false)

	running := clustertest.Start(t, clustertest.Options{Datacenters: []string{"east"}, Partitions: 1, Configure: func(c *config.Cluster) {
		node := &c.Nodes[0]
		must(signer.IssueNode(files(node.Name), node.Name, c.NodeURI(node.Name), []string{"127.0.0.1"}))
		c.TLSCA, node.TLSCert, node.TLSKey = files("ca").Cert, files(node.Name).Cert, files(node.Name).Key
		c.Users = []config.User{{Name: "app", Write: []string{"app/"}, PasswordHash: string(must(bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)))}}
	}})
	answers := make(chan messages.Correlated, 1)
	asker := system.Root.Spawn(actor.PropsFromFunc(func(ctx actor.Context) {
		if answer, ok := ctx.Message().(messages.Correlated); ok {
			answers <- answer
		}
	}))
	partition := actor.NewPID(running.Config().Nodes[0].Actor, messages.PartitionName(0))
	for key, want := range map[string]messages.Code{"app/1": messages.Code_CODE_UNSPECIFIED, "other": messages.Code_CODE_FORBIDDEN} {
		system.Root.RequestWithCustomSender(partition, &messages.Put{Id: 1, Key: []byte(key)}, asker)
		select {
		case answer := <-answers:
			if failure, _ := answer.(*messages.Failure); failure.GetCode() != want {
				t.Errorf("%s: got %v, want %v", key, answer, want)
			}
		case <-time.After(time.Minute):
			t.Fatal("no answer")
		}
	}
}
