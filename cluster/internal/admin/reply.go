package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

// Refuse answers with one line of plain text, which should give the cause and the remedy.
func Refuse(w http.ResponseWriter, status int, format string, args ...any) {
	http.Error(w, fmt.Sprintf(format, args...), status)
}

// RefuseFor answers with an error. It is the request's fault unless it is a Failure that says otherwise.
func RefuseFor(w http.ResponseWriter, err error) {
	status := http.StatusBadRequest
	if failure, ok := errors.AsType[*messages.Failure](err); ok {
		switch failure.Code {
		case messages.Code_CODE_INVALID, messages.Code_CODE_TOO_LARGE:
		case messages.Code_CODE_FORBIDDEN:
			status = http.StatusForbidden
		default:
			status = http.StatusBadGateway
		}
	}
	Refuse(w, status, "%v", err)
}

// Message is a protobuf message as JSON, under its .proto names and with every field present.
type Message struct{ proto.Message }

// MarshalJSON leaves it to encoding/json to steady the spacing, which protojson varies on purpose.
func (m Message) MarshalJSON() ([]byte, error) {
	return protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(m.Message)
}

// WriteJSON answers with JSON.
func WriteJSON(w http.ResponseWriter, value any) {
	encoded, err := json.Marshal(value)
	if err != nil {
		Refuse(w, http.StatusInternalServerError, "cannot encode the answer: %v", err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, "%s\n", encoded)
}
