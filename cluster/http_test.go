package cluster

import (
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cluster/internal/admin"
)

// A new route fails this test unless it is for administrators, or is listed here.
func TestEveryRouteRefusesThoseWithoutRights(t *testing.T) {
	forAnyone := map[string]bool{"GET /healthz": true, "GET /readyz": true}
	forAnyUser := map[string]bool{"GET /v1/status": true, "GET /metrics": true, "GET /{$}": true, "GET /page/assets/{name}": true, "GET /page/cluster": true}
	// These are for any user with a right to the key, and this one has none.
	byKey := map[string]bool{"GET /page/key": true, "POST /page/key": true}
	sample := strings.NewReplacer("{$}", "", "{name}", "main.js")

	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	hash, err := bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)
	must(err)
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(err)
	must(free.Close())
	node, err := Start(Options{Node: "e1", DataDir: t.TempDir(), AllowFaults: true, Logger: slog.New(slog.DiscardHandler), Config: &config.Cluster{
		Name: "walk", Partitions: 1, Users: []config.User{{Name: "nobody", PasswordHash: string(hash)}},
		Nodes: []config.Node{{Name: "e1", Datacenter: "east", Actor: free.Addr().String(), HTTP: "127.0.0.1:0"}},
	}})
	must(err)
	defer func() { must(node.Close()) }()
	must(node.WaitReady(t.Context()))

	for _, route := range node.routes() {
		if listed := forAnyone[route.Pattern] || forAnyUser[route.Pattern] || byKey[route.Pattern]; listed == (route.Needs == admin.Admin) {
			t.Errorf("%s: listed here is %v, but it needs right %d", route.Pattern, listed, route.Needs)
		}
		for _, password := range []string{"", "wrong", "secret"} {
			method, path, _ := strings.Cut(route.Pattern, " ")
			request, err := http.NewRequestWithContext(t.Context(), method, "http://"+node.http.server.Address()+sample.Replace(path)+"?key=k", nil)
			must(err)
			if password != "" {
				request.SetBasicAuth("nobody", password)
			}
			reply, err := http.DefaultClient.Do(request)
			must(err)
			must(reply.Body.Close())
			want := http.StatusUnauthorized
			switch {
			case forAnyone[route.Pattern], password == "secret" && forAnyUser[route.Pattern]:
				want = http.StatusOK
			case password == "secret":
				want = http.StatusForbidden
			}
			if reply.StatusCode != want {
				t.Errorf("%s with password %q: got %s, want %d", route.Pattern, password, reply.Status, want)
			}
		}
	}
}
