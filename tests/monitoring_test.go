package tests

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/messages"
)

// visitor calls one node's HTTP port. A user's password is "secret".
type visitor struct {
	t            *testing.T
	client       *http.Client
	origin, user string
}

func originOf(t *testing.T, c *clustertest.Cluster, name string) string {
	node, err := c.Config().Node(name)
	must(t, err)
	if c.Config().TLSCA != "" {
		return "https://" + node.HTTP
	}
	return "http://" + node.HTTP
}

func visitorOf(t *testing.T, c *clustertest.Cluster, node string) visitor {
	client := &http.Client{Transport: &http.Transport{}, Timeout: patience}
	t.Cleanup(client.CloseIdleConnections)
	return visitor{t: t, client: client, origin: originOf(t, c, node)}
}

// call takes a route such as "GET /metrics", and returns the status followed by the body.
func (v visitor) call(route, body string) string {
	v.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(v.t.Context(), method, v.origin+path, strings.NewReader(body))
	must(v.t, err)
	if v.user != "" {
		request.SetBasicAuth(v.user, "secret")
	}
	reply, err := v.client.Do(request)
	must(v.t, err)
	text, err := io.ReadAll(reply.Body)
	must(v.t, err)
	must(v.t, reply.Body.Close())
	return fmt.Sprintf("%d %s", reply.StatusCode, text)
}

func containsAll(text string, wanted ...string) error {
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			return fmt.Errorf("%q is not in:\n%s", want, text)
		}
	}
	return nil
}

func (v visitor) gets(route, body string, wanted ...string) {
	v.t.Helper()
	must(v.t, containsAll(v.call(route, body), wanted...))
}

func (v visitor) awaits(route string, wanted ...string) {
	v.t.Helper()
	eventually(v.t, func() error { return containsAll(v.call(route, ""), wanted...) })
}

func TestWhatHoldsTheStableTimeBackIsNamedEverywhere(t *testing.T) {
	for _, test := range []struct{ name, stop, asked, culprit, cause string }{
		{"a cut link", "", "east-1", "west-", "the link from west to east for partition"},
		{"a dead node here", "east-2", "east-1", "east-2", "partition 1 in east is down or rebuilding (node east-2)"},
		{"a dead root here", "east-1", "east-2", "east-1", "no word from the stable-time tree in east, whose root is partition 0 (node east-1)"},
		{"a dead node elsewhere", "west-2", "east-1", "west-2", "the link from west to east for partition 1 (node west-2 to node east-2)"},
	} {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			c := clustertest.Start(t, clustertest.Options{NodesPerDatacenter: 2})
			v, problem := visitorOf(t, c, test.asked), ""
			if test.stop == "" {
				c.Cut("east")
				problem = "the link is cut by an injected fault"
			} else {
				c.StopNode(test.stop)
			}
			unreached := "; " + test.asked + " cannot reach " + test.culprit
			v.awaits("GET /v1/status", `"held_back_by":"`+test.cause, `"held_back_by_node":"`+test.culprit, unreached, problem)
			v.awaits("GET /metrics", `gentlerain_gst_held_back{by_node="`+test.culprit, `cause="`+test.cause)
			asked, err := c.Config().Node(test.asked)
			must(t, err)
			eventually(t, func() error {
				return containsAll(run(t, "status", test.asked, "--addr", asked.Actor).stdout, test.asked+": the stable time is held back by "+test.cause, unreached)
			})
			if c.Heal(); test.stop != "" {
				c.StartNode(test.stop)
			}
			v.awaits("GET /v1/status", `"held_back_by":"","held_back_by_node":""`)
		})
	}
}

// readTooOld makes one request fail at east-1's actor port.
func readTooOld(t *testing.T, c *clustertest.Cluster) {
	t.Helper()
	awaitPartitions(t, c, "east-1", "past its first horizon", func(p *messages.PartitionStatus) bool { return p.Horizon != 0 })
	if _, err := c.Client("east").NewSession().AsOf(t.Context(), time.Now().Add(-time.Hour), []byte("k")); err == nil {
		t.Fatal("a read from long ago succeeded")
	}
}

func TestRequestsAreCountedOnceAtEachPort(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{Datacenters: []string{"east"}, Partitions: 1})
	v, session := visitorOf(t, c, "east-1"), c.Client("east").NewSession()
	pipeline, err := redis.Dial("tcp", c.Config().Nodes[0].Redis, redis.DialReadTimeout(patience))
	must(t, err)
	defer func() { must(t, pipeline.Close()) }()
	for i := range 100 {
		must(t, pipeline.Send("SET", i, "v"))
	}
	for i := range 70 {
		must(t, pipeline.Send("GET", i))
	}
	_, err = pipeline.Do("MGET", 1, 2)
	must(t, err)
	for i := range 3 {
		put(t, session, "k", int64(i))
	}
	readTooOld(t, c)
	if _, err := pipeline.Do("GR.ASOF", "2021-01-01T00:00:00Z", "k"); err == nil {
		t.Fatal("a read from long ago succeeded")
	}
	v.gets("GET /metrics", "",
		`gentlerain_requests_total{node="east-1",operation="write",port="redis"} 100`+"\n",
		`gentlerain_requests_total{node="east-1",operation="get",port="redis"} 70`+"\n",
		`gentlerain_requests_total{node="east-1",operation="read",port="redis"} 2`+"\n",
		`gentlerain_request_duration_seconds_bucket{node="east-1",operation="write",port="actor",le="+Inf"} 3`+"\n",
		`gentlerain_request_errors_total{code="too_old",node="east-1",operation="read",port="redis"} 1`+"\n",
		`gentlerain_request_errors_total{code="too_old",node="east-1",operation="read",port="actor"} 1`+"\n",
		"go_goroutines")
	v.gets("GET /v1/status", "", `{"port":"redis","operation":"write","timing":{"total":"100",`, `"errors":[{"code":"too_old","total":"1",`)
	if status := c.Node("east-1").Status(); status.Syncs.Total < 4 || status.Redis.Connections == 0 {
		t.Errorf("after four writes in turn, the status has syncs %v and Redis %v", status.Syncs, status.Redis)
	}
	eventually(t, func() error {
		put(t, session, "k", 0)
		if got := run(t, "status", "--addr", c.Config().Nodes[0].Actor).stdout; !regexp.MustCompile(`east-1 +actor +write +[\d.]+ +0 +[\d.]+.?s`).MatchString(got) {
			return fmt.Errorf("no rate of writes in:\n%s", got)
		}
		return nil
	})
}

func TestAlertsAndManualMatchTheMetricsServed(t *testing.T) {
	c := startCluster(t, "east", "west")
	v := visitorOf(t, c, "east-1")
	names, served := regexp.MustCompile(`gentlerain_\w+`), regexp.MustCompile(`# TYPE (gentlerain_\w+)`)
	seen, scraped := map[string]bool{}, ""
	scrape := func() {
		scraped = strings.TrimPrefix(v.call("GET /metrics", ""), "200 ")
		for _, line := range served.FindAllStringSubmatch(scraped, -1) {
			seen[line[1]] = true
		}
	}
	eventually(t, func() error {
		scrape()
		return containsAll(scraped, "gentlerain_gst_lag_seconds{", "gentlerain_clock_offset_seconds{")
	})
	// These bring out the series that are absent in health.
	readTooOld(t, c)
	v.gets("POST /v1/faults", `{"cut":["west"]}`, "200 ")
	manual, err := os.ReadFile("../docs/monitoring.md")
	must(t, err)
	alerts, err := os.ReadFile("../docs/alerts.yml")
	must(t, err)
	eventually(t, func() error {
		scrape()
		for _, name := range names.FindAllString(string(manual)+string(alerts), -1) {
			if !seen[name] {
				return fmt.Errorf("the docs name %s, which is not served", name)
			}
		}
		return nil
	})
	for name := range seen {
		if !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("docs/monitoring.md lacks %s", name)
		}
	}
	must(t, containsAll(scraped, `gentlerain_partition_state{node="east-1",partition="0",state="stopped"} 0`))

	promtool := needTool(t, "promtool", "prometheus")
	runTool(t, scraped, promtool, "check", "metrics")
	runTool(t, "", promtool, "check", "rules", "../docs/alerts.yml")
	runTool(t, "", promtool, "test", "rules", "testdata/alerts_test.yml")
}
