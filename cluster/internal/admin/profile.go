package admin

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"runtime/pprof"
	"runtime/trace"
	"strconv"
	"time"
)

const (
	defaultProfileSeconds = 30
	maxProfileSeconds     = 300
)

// ProfileRoutes serve `go tool pprof` and `go tool trace`. They do without
// net/http/pprof, whose import would add open routes to the default ServeMux of
// every program that starts a node.
func ProfileRoutes() []Route {
	return []Route{
		{"GET /debug/pprof/{$}", Admin, listProfiles},
		{"GET /debug/pprof/profile", Admin, recorder(pprof.StartCPUProfile, pprof.StopCPUProfile)},
		{"GET /debug/pprof/trace", Admin, recorder(trace.Start, trace.Stop)},
		{"GET /debug/pprof/{name}", Admin, writeProfile},
	}
}

func listProfiles(w http.ResponseWriter, _ *http.Request) {
	fmt.Fprintf(w, "profile?seconds=%d\ntrace?seconds=1\n", defaultProfileSeconds)
	for _, profile := range pprof.Profiles() {
		fmt.Fprintln(w, profile.Name())
	}
}

func writeProfile(w http.ResponseWriter, r *http.Request) {
	profile := pprof.Lookup(r.PathValue("name"))
	if profile == nil {
		Refuse(w, http.StatusNotFound, "there is no profile %.40q; /debug/pprof/ lists them", r.PathValue("name"))
		return
	}
	if r.FormValue("seconds") != "" {
		Refuse(w, http.StatusBadRequest, "this profile is a snapshot and takes no seconds; fetch it twice, and compare with go tool pprof -base")
		return
	}
	debug, ok := numberIn(w, r, "debug", 0, 0, 2)
	if !ok {
		return
	}
	if w.Header().Set("Content-Type", "application/octet-stream"); debug > 0 {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	}
	_ = profile.WriteTo(w, debug) // It fails only if the client has gone.
}

// recorder serves a profile that runs for a while. The runtime allows one of a kind at a time.
func recorder(start func(io.Writer) error, stop func()) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		seconds, ok := numberIn(w, r, "seconds", defaultProfileSeconds, 1, maxProfileSeconds)
		if !ok {
			return
		}
		length, control := time.Duration(seconds)*time.Second, http.NewResponseController(w)
		// On a broken connection the writes fail too.
		_ = control.SetWriteDeadline(time.Now().Add(length + writeTimeout))
		w.Header().Set("Content-Type", "application/octet-stream")
		if err := start(w); err != nil {
			Refuse(w, http.StatusConflict, "%v; wait for the other recording to end", err)
			return
		}
		defer stop()
		ctx, cancel := context.WithTimeout(r.Context(), length)
		defer cancel()
		<-ctx.Done()
	}
}

// numberIn reads a parameter of the query, or refuses the request.
func numberIn(w http.ResponseWriter, r *http.Request, name string, usual, least, most int) (int, bool) {
	text := r.FormValue(name)
	if text == "" {
		return usual, true
	}
	number, err := strconv.Atoi(text)
	if err != nil || number < least || number > most {
		Refuse(w, http.StatusBadRequest, "%s is %.40q; use a whole number from %d to %d", name, text, least, most)
		return 0, false
	}
	return number, true
}
