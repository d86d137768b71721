package admin

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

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
		{"GET /v1/status", SignedIn, func(w http.ResponseWriter, _ *http.Request) { WriteJSON(w, status()) }},
	}
}

// WriteJSON answers with a message, under its .proto names and with every field present.
func WriteJSON(w http.ResponseWriter, message proto.Message) {
	encoded, err := protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(message)
	// protojson varies its spacing on purpose, from one build to the next.
	var steady bytes.Buffer
	if err == nil {
		err = json.Compact(&steady, encoded)
	}
	if err != nil {
		Refuse(w, http.StatusInternalServerError, "cannot encode the answer: %v", err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintln(w, steady.String())
}
