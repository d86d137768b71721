package admin

import (
	"context"
	"errors"
	"net/http"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
)

// Right is what a route asks of its caller, in a cluster that has users.
type Right int

const (
	// Admin is the zero Right, so that a route which states none is closed.
	Admin Right = iota
	// SignedIn admits any user. A handler that shows keys must also ask UserOf.
	SignedIn
	// Anyone needs no password.
	Anyone
)

// Route is one line of the port's table.
type Route struct {
	// Pattern is as for http.ServeMux, such as "GET /healthz". A route that
	// changes something must not take GET, which other sites may link to.
	Pattern string
	Needs   Right
	Handle  http.HandlerFunc
}

type userKey struct{}

// UserOf returns who made a request. On a route for Anyone it is a user with no rights.
func UserOf(request *http.Request) *access.User {
	if user, signedIn := request.Context().Value(userKey{}).(*access.User); signedIn {
		return user
	}
	return new(access.User)
}

func (route Route) guarded(users *access.Users) http.HandlerFunc {
	if route.Needs == Anyone {
		return route.Handle
	}
	return func(w http.ResponseWriter, r *http.Request) {
		name, password, given := r.BasicAuth()
		user, err := users.Authenticate(name, password)
		switch {
		case errors.Is(err, access.ErrBusy):
			w.Header().Set("Retry-After", "1")
			Refuse(w, http.StatusServiceUnavailable, "%v", err)
		case err != nil:
			if !given {
				err = errors.New("this cluster has users; give a user name and its password by Basic authentication")
			}
			w.Header().Set("WWW-Authenticate", `Basic realm="gentlerain", charset="UTF-8"`)
			Refuse(w, http.StatusUnauthorized, "%v", err)
		case route.Needs != SignedIn && !user.IsAdmin():
			Refuse(w, http.StatusForbidden, "user %q may not use %s; sign in as a user with admin = true", user.Name(), route.Pattern)
		default:
			route.Handle(w, r.WithContext(context.WithValue(r.Context(), userKey{}, user)))
		}
	}
}
