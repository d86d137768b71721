package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

// faultsJSON is a change of faults, or those in force. An answer can be posted as it is.
type faultsJSON struct {
	ClockOffset *string   `json:"clock_offset"`
	ClockFrozen *bool     `json:"clock_frozen"`
	Cut         *[]string `json:"cut"`
	Delay       *string   `json:"delay"`
	Crash       *string   `json:"crash,omitempty"`
}

// Injector applies a fault, and returns those then in force.
type Injector func(*messages.Fault) (*messages.Faults, error)

// FaultRoutes show and change the faults of a node that allows them.
func FaultRoutes(inject Injector) []Route {
	return []Route{
		{"GET /v1/faults", Admin, func(w http.ResponseWriter, _ *http.Request) { inject.answer(w, &messages.Fault{}) }},
		{"POST /v1/faults", Admin, inject.ServeHTTP},
	}
}

// ServeHTTP injects the fault in a request's body.
func (inject Injector) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	fault, err := readFault(r.Body)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		Refuse(w, http.StatusRequestEntityTooLarge, "the body is over %d bytes; send less", maxBodyBytes)
	} else if err != nil {
		Refuse(w, http.StatusBadRequest, `%.200s; send one JSON object with any of the fields in `+
			`{"clock_offset":"-10s","clock_frozen":true,"cut":["west"],"delay":"40ms","crash":"partition/0"}`, err)
	} else {
		inject.answer(w, fault)
	}
}

func (inject Injector) answer(w http.ResponseWriter, fault *messages.Fault) {
	faults, err := inject(fault)
	if err != nil {
		RefuseFor(w, err)
		return
	}
	WriteJSON(w, faultsJSON{
		ClockOffset: new(time.Duration(faults.GetClockOffsetNanos()).String()),
		ClockFrozen: new(faults.GetClockFrozen()),
		Cut:         new(append([]string{}, faults.GetCut()...)),
		Delay:       new(time.Duration(faults.GetDelayNanos()).String()),
	})
}

func readFault(body io.Reader) (*messages.Fault, error) {
	var given *faultsJSON
	decoder := json.NewDecoder(body)
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&given)
	switch mistyped, isMistyped := errors.AsType[*json.UnmarshalTypeError](err); {
	case isMistyped && mistyped.Field != "":
		return nil, fmt.Errorf("%s cannot be a JSON %s", mistyped.Field, mistyped.Value)
	case isMistyped, errors.Is(err, io.EOF), err == nil && given == nil:
		return nil, errors.New("the body holds no JSON object")
	case err != nil:
		return nil, err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("the body goes on after its JSON object")
	}
	fault := &messages.Fault{ClockFrozen: given.ClockFrozen}
	if given.Cut != nil {
		fault.Cut = &messages.DatacenterList{Names: *given.Cut}
	}
	if given.Crash != nil {
		if fault.Crash = *given.Crash; fault.Crash == "" {
			return nil, errors.New("crash names no actor")
		}
	}
	if fault.ClockOffsetNanos, err = nanosOf("clock_offset", given.ClockOffset); err != nil {
		return nil, err
	}
	fault.DelayNanos, err = nanosOf("delay", given.Delay)
	return fault, err
}

func nanosOf(field string, text *string) (*int64, error) {
	if text == nil {
		return nil, nil
	}
	duration, err := time.ParseDuration(*text)
	if err != nil {
		return nil, fmt.Errorf("%s is %.40q, which is not a duration", field, *text)
	}
	return new(int64(duration)), nil
}
