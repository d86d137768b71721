package admin

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/messages"
)

func TestGuardsAndRights(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	tell := func(w http.ResponseWriter, r *http.Request) {
		if _, err := io.Copy(io.Discard, r.Body); err != nil {
			Refuse(w, http.StatusBadRequest, "%v", err)
		}
		fmt.Fprint(w, "reads: ", UserOf(r).CanRead([]byte("k")))
	}
	handler := newHandler(Options{
		Hosts: []string{"DB.example:8380"},
		Users: access.NewUsers([]access.Account{{Name: "root", PasswordHash: string(hash), Admin: true}, {Name: "ann", PasswordHash: string(hash)}}),
		Routes: append(StatusRoutes(func() *messages.StatusReply { return &messages.StatusReply{Node: "e1"} }),
			Route{Pattern: "POST /unstated", Handle: tell}, Route{"POST /open", Anyone, tell}),
	})
	header := func(pairs ...string) func(*http.Request) {
		return func(r *http.Request) {
			for i := 0; i < len(pairs); i += 2 {
				r.Header.Set(pairs[i], pairs[i+1])
			}
		}
	}
	host := func(name string) func(*http.Request) { return func(r *http.Request) { r.Host = name } }
	as := func(user string) func(*http.Request) { return func(r *http.Request) { r.SetBasicAuth(user, "secret") } }
	body := func(stated int64) func(*http.Request) {
		return func(r *http.Request) {
			r.Body, r.ContentLength = io.NopCloser(strings.NewReader(strings.Repeat("x", maxBodyBytes+1))), stated
		}
	}
	for i, test := range []struct {
		route  string
		change func(*http.Request)
		status int
		text   string
	}{
		{"GET /healthz", header(), 200, "ok"},
		{"GET /readyz", header(), 503, "not ready"},
		{"GET /v1/status", header(), 401, "give a user name"},
		{"GET /v1/status", as("eve"), 401, "wrong user name or password"},
		{"GET /v1/status", as("ann"), 200, `"ready":false,"partitions":[],"actors":[],"links":[],"memory_bytes":"0"`},
		{"POST /v1/status", as("root"), 405, ""},
		{"POST /unstated", as("ann"), 403, "admin = true"},
		{"POST /unstated", as("root"), 200, "reads: true"},
		{"POST /open", as("root"), 200, "reads: false"},
		{"GET /healthz", host("db.example"), 200, ""},
		{"GET /healthz", host("[::1]:80"), 200, ""},
		{"GET /healthz", host("localhost.rebound.example:8380"), 421, "add that name"},
		{"POST /open", header("Origin", "http://other.example"), 403, "another site"},
		{"POST /open", header("Origin", "http://127.0.0.1:8380"), 200, ""},
		{"POST /open", header("Sec-Fetch-Site", "same-site", "Sec-Fetch-Dest", "document"), 403, "another site"},
		{"GET /healthz", header("Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "image"), 403, "another site"},
		{"GET /healthz", header("Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document"), 200, ""},
		{"POST /open", body(maxBodyBytes + 1), 413, "send less"},
		{"POST /open", body(-1), 400, "too large"},
	} {
		method, path, _ := strings.Cut(test.route, " ")
		request, reply := httptest.NewRequest(method, "http://127.0.0.1:8380"+path, nil), httptest.NewRecorder()
		test.change(request)
		handler.ServeHTTP(reply, request)
		if reply.Code != test.status || !strings.Contains(reply.Body.String(), test.text) || reply.Header().Get("X-Frame-Options") != "DENY" {
			t.Errorf("%d, %s: got %d %q, want %d with %q", i, test.route, reply.Code, reply.Body, test.status, test.text)
		}
	}
}

func TestConnectionsPastTheLimitAreClosed(t *testing.T) {
	server, err := Start(Options{Address: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler), Routes: StatusRoutes(nil)})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	for _, others := range []int64{maxConnections, -1} {
		server.open.Add(others)
		conn, err := net.Dial("tcp", server.Address())
		if err != nil {
			t.Fatal(err)
		}
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		fmt.Fprint(conn, "GET /healthz HTTP/1.0\r\n\r\n")
		reply, err := io.ReadAll(conn)
		_ = conn.Close()
		if served := strings.Contains(string(reply), "200 OK"); served != (others < 0) || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("got %q, %v", reply, err)
		}
		for deadline := time.Now().Add(time.Minute); server.open.Load() > maxConnections; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatal("a closed connection is still counted")
			}
		}
	}
}
