package admin

import (
	"fmt"
	"net/http"

	"github.com/gentlerain-db/gentlerain/messages"
)

// StatusRoutes tell how a node is. Probes carry no password, so they learn no detail.
func StatusRoutes(status func() *messages.StatusReply) []Route {
	return []Route{
		{"GET /healthz", Anyone, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }},
		{"GET /readyz", Anyone, func(w http.ResponseWriter, _ *http.Request) {
			if !status().Ready {
				Refuse(w, http.StatusServiceUnavailable, "not ready; /v1/status says why")
				return
			}
			fmt.Fprintln(w, "ready")
		}},
		{"GET /v1/status", SignedIn, func(w http.ResponseWriter, _ *http.Request) { WriteJSON(w, Message{status()}) }},
	}
}
