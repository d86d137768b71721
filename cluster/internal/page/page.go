// Package page serves the page at /, and gathers what it draws.
//
// The browser talks only to the node that served it. That node asks the others
// as an ordinary client, signed in as the browser's user. So it has that user's
// rights and no more, and an injected cut, which drops only what nodes say to
// each other, neither hides a node nor stops the request that heals it.
//
// The routes under /page/ are the page's own, and change with it.
package page

import (
	"crypto/tls"
	"embed"
	"net/http"
	"path"

	"github.com/gentlerain-db/gentlerain/cluster/internal/admin"
	"github.com/gentlerain-db/gentlerain/messages"
)

//go:embed assets
var assets embed.FS

// Options describes the node that serves the page.
type Options struct {
	// Layout returns the same pointer until the cluster file changes. No
	// address but its nodes' is ever dialled.
	Layout func() *messages.Welcome
	Status func() *messages.StatusReply
	// TLS is the node's, or nil. Only its authorities are used, never its certificate.
	TLS *tls.Config
	// Faults adds the routes that change something.
	Faults bool
}

// Page holds the connections to other nodes, while somebody watches.
type Page struct {
	options Options
	visits  visits
}

// New returns a page that has yet to connect to anything.
func New(options Options) *Page {
	p := &Page{options: options}
	if options.TLS != nil {
		p.visits.tls = &tls.Config{RootCAs: options.TLS.RootCAs, MinVersion: options.TLS.MinVersion}
	}
	return p
}

// Close ends the connections. It does nothing to a nil Page.
func (p *Page) Close() {
	if p != nil {
		p.visits.close()
	}
}

// Routes returns the page's part of the HTTP port's table.
func (p *Page) Routes() []admin.Route {
	routes := []admin.Route{
		{Pattern: "GET /{$}", Needs: admin.SignedIn, Handle: func(w http.ResponseWriter, r *http.Request) { serveAsset(w, r, "page.html") }},
		{Pattern: "GET /page/assets/{name}", Needs: admin.SignedIn, Handle: func(w http.ResponseWriter, r *http.Request) { serveAsset(w, r, r.PathValue("name")) }},
		{Pattern: "GET /page/cluster", Needs: admin.SignedIn, Handle: p.visiting(p.showCluster)},
		{Pattern: "GET /page/key", Needs: admin.SignedIn, Handle: p.visiting(showKey)},
	}
	if p.options.Faults {
		routes = append(routes,
			admin.Route{Pattern: "POST /page/key", Needs: admin.SignedIn, Handle: p.visiting(writeKey)},
			admin.Route{Pattern: "POST /page/faults", Needs: admin.Admin, Handle: p.visiting(injectFault)})
	}
	return routes
}

// contentTypes does not leave it to the machine's own table, which can be wrong.
var contentTypes = map[string]string{".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

func serveAsset(w http.ResponseWriter, r *http.Request, name string) {
	content, err := assets.ReadFile("assets/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)]+"; charset=utf-8")
	_, _ = w.Write(content) // It fails only if the browser has gone.
}

func (p *Page) visiting(handle func(http.ResponseWriter, *http.Request, *visit)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		v, err := p.visits.of(r, p.options.Layout())
		if err != nil {
			admin.Refuse(w, http.StatusServiceUnavailable, "%v", err)
			return
		}
		handle(w, r, v)
	}
}
