package admin

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// securityHeaders keep a reply from being framed, embedded, sniffed or cached.
// A page must load its scripts and styles from routes, not inline.
var securityHeaders = map[string]string{
	"Cache-Control":                "no-store",
	"Content-Security-Policy":      "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
	"Cross-Origin-Opener-Policy":   "same-origin",
	"Cross-Origin-Resource-Policy": "same-origin",
	"Referrer-Policy":              "same-origin",
	"X-Content-Type-Options":       "nosniff",
	"X-Frame-Options":              "DENY",
}

func newHandler(options Options) http.Handler {
	routes := http.NewServeMux()
	for _, route := range options.Routes {
		routes.Handle(route.Pattern, route.guarded(options.Users))
	}
	hosts := map[string]bool{"localhost": true}
	for _, host := range options.Hosts {
		hosts[hostName(host)] = true
	}
	origins := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range securityHeaders {
			w.Header().Set(name, value)
		}
		host := hostName(r.Host)
		_, notIP := netip.ParseAddr(host)
		switch {
		// A site can point its own name at this port, and so pass for the same
		// origin (DNS rebinding). Under TLS, the browser refuses the certificate.
		case r.TLS == nil && host != "" && notIP != nil && !hosts[host]:
			Refuse(w, http.StatusMisdirectedRequest, "this node is not known as %.80q; use its address, or add that name to its hosts in the cluster file", host)
		case origins.Check(r) != nil || embeddedElsewhere(r):
			Refuse(w, http.StatusForbidden, "another site's page may not use this port; open the node's own address")
		case r.ContentLength > maxBodyBytes:
			Refuse(w, http.StatusRequestEntityTooLarge, "the body is over %d bytes; send less", maxBodyBytes)
		default:
			r.Body = http.MaxBytesReader(w, r.Body, maxBodyBytes)
			routes.ServeHTTP(w, r)
		}
	})
}

func hostName(address string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: address}).Hostname()), ".")
}

// embeddedElsewhere reports whether a browser asks on behalf of another origin's
// page. Following a link is fine.
func embeddedElsewhere(r *http.Request) bool {
	site := r.Header.Get("Sec-Fetch-Site")
	return (site == "cross-site" || site == "same-site") && r.Header.Get("Sec-Fetch-Dest") != "document"
}
