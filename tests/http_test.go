package tests

import (
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

func TestFaultsOverHTTP(t *testing.T) {
	c := startCluster(t, "east", "west")
	v := visitorOf(t, c, "east-1")
	const inForce = `{"clock_offset":"-10s","clock_frozen":true,"cut":["west"],"delay":"40ms"}`
	v.gets("GET /v1/faults", "", `200 {"clock_offset":"0s","clock_frozen":false,"cut":[],"delay":"0s"}`)
	v.gets("POST /v1/faults", inForce, "200 "+inForce)
	for body, want := range map[string]string{
		``:                                 "holds no JSON object",
		`null`:                             "holds no JSON object",
		`[]`:                               "holds no JSON object",
		`{"cut":[]`:                        "unexpected EOF",
		`{"cut":[]}{}`:                     "goes on after",
		`{"cut":[],"cutt":[]}`:             `unknown field "cutt"`,
		`{"cut":"west"}`:                   "cut cannot be a JSON string",
		`{"cut":[],"delay":"soon"}`:        "not a duration",
		`{"cut":[],"delay":"1h"}`:          "out of range",
		`{"cut":["mars"]}`:                 "mars",
		`{"cut":[],"crash":""}`:            "names no actor",
		`{"cut":[],"crash":"partition/9"}`: "its actors are",
	} {
		v.gets("POST /v1/faults", body, "400 ", want)
	}
	v.gets("POST /v1/faults", `{"cut":[]}`+strings.Repeat(" ", 64<<10), "413 ")
	v.gets("POST /v1/faults", `{"crash":"heartbeat/0"}`, "200 "+inForce)
	v.awaits("GET /metrics", `gentlerain_actor_restarts_total{actor="heartbeat/0",node="east-1"} 1`, `gentlerain_link_up{node="east-1",peer="west-1",peer_datacenter="west"} 0`)
	v.gets("POST /v1/faults", `{"cut":[]}`, `200 {"clock_offset":"-10s","clock_frozen":true,"cut":[],"delay":"40ms"}`)
	v.awaits("GET /metrics", `gentlerain_link_up{node="east-1",peer="west-1",peer_datacenter="west"} 1`)

	// A node that allows no faults takes none, by its own port or through another's page.
	c.StopNode("west-1")
	strict, err := cluster.Start(cluster.Options{Config: c.Config(), Node: "west-1", DataDir: c.DataDir("west-1"), Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	defer func() { must(t, strict.Close()) }()
	west := visitorOf(t, c, "west-1")
	west.gets("POST /v1/faults", "{}", "404 ")
	west.gets("POST /page/faults?node=east-1", "{}", "404 ")
	west.gets("POST /page/key?key=k&datacenter=west", "v", "405 ")
	west.gets("GET /page/cluster", "", `"may_write":false,"may_inject":false`)
	eventually(t, func() error {
		return containsAll(v.call("POST /page/faults?node=west-1", `{"delay":"1s"}`), "403 this node allows no faults")
	})
}

func TestProfiles(t *testing.T) {
	v := visitorOf(t, startCluster(t, "east"), "east-1")
	const gzipped = "200 \x1f\x8b"
	v.gets("GET /debug/pprof/", "", "200 ", "heap")
	v.gets("GET /debug/pprof/heap", "", gzipped)
	v.gets("GET /debug/pprof/goroutine?debug=1", "", "200 goroutine profile")
	v.gets("GET /debug/pprof/profile?seconds=1", "", gzipped)
	v.gets("GET /debug/pprof/profile?seconds=9999", "", "400 ", "from 1 to 300")
	v.gets("GET /debug/pprof/none", "", "404 ")
}

func TestThePageHasItsUsersRightsAndNoMore(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)
	must(t, err)
	c := &lockedCluster{dir: issueCertificates(t)}
	c.Cluster = clustertest.Start(t, clustertest.Options{Partitions: 1, Configure: func(described *config.Cluster) {
		described.Dir, described.TLSCA = c.dir, "tls/ca.pem"
		described.Users = []config.User{
			{Name: "root", PasswordHash: string(hash), Admin: true},
			{Name: "ann", PasswordHash: string(hash), Read: []string{"news/"}, Write: []string{"ann/"}},
		}
		for i, node := range described.Nodes {
			described.Nodes[i].TLSCert, described.Nodes[i].TLSKey = "tls/"+node.Name+".pem", "tls/"+node.Name+".key"
		}
	}})
	root := visitorOf(t, c.Cluster, "east-1")
	root.client.Transport, root.user = &http.Transport{TLSClientConfig: c.trust(t), DisableKeepAlives: true}, "root"
	ann := root
	ann.user = "ann"

	root.awaits("GET /page/cluster", `"may_inject":true`, `"node":"west-1","datacenter":"west","version"`)
	root.gets("POST /page/faults?node=west-1", `{"cut":["east"]}`, `200 `, `"cut":["east"]`)
	root.gets("POST /page/key?key=news/1&datacenter=west", "rain", "204 ")
	root.gets("POST /page/key?key=pay&datacenter=west", "private", "204 ")
	root.awaits("GET /page/key?key=pay", `"value":"private"`)
	root.gets("POST /page/faults?node=mars-1", `{}`, "404 ", "no node named")
	root.gets("POST /page/key?key=k&datacenter=mars", "", "404 ", "no data centre named")
	root.gets("GET /page/key?key=", "", "400 ")

	// The cut hides nothing from Ann, and root's open connections lend her nothing.
	ann.awaits("GET /page/cluster", `"user":"ann"`, `"may_inject":false`, `"cut":["east"]`)
	ann.awaits("GET /page/key?key=news/1", `"value":"rain"`)
	ann.gets("GET /page/key?key=pay", "", "403 ", "may not read")
	ann.gets("POST /page/key?key=news/1&datacenter=west", "sun", "403 ", "may not write")
	ann.gets("POST /page/key?key=ann/1&datacenter=west", "sun", "204 ")
	ann.gets("POST /page/faults?node=west-1", `{"cut":[]}`, "403 ")
	root.gets("POST /page/faults?node=west-1", `{"cut":[]}`, `200 `, `"cut":[]`)
}
