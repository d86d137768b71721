package client

import (
	"crypto/tls"
	"log/slog"
	"time"

	"github.com/asynkron/protoactor-go/actor"
)

// defaultTimeout outlasts the restart of a node.
const defaultTimeout = 10 * time.Second

// Option changes how Dial connects.
type Option func(*options)

type options struct {
	datacenter     string
	seeds          []string
	system         *actor.ActorSystem
	listen         string
	advertise      string
	timeout        time.Duration
	logger         *slog.Logger
	tls            *tls.Config
	user, password string
}

// WithDatacenter uses the named data centre, and not that of the node dialled.
func WithDatacenter(name string) Option { return func(o *options) { o.datacenter = name } }

// WithSeeds adds actor addresses to try, in order, if the first does not answer.
// If they span data centres, choose one with WithDatacenter.
func WithSeeds(addresses ...string) Option {
	return func(o *options) { o.seeds = append(o.seeds, addresses...) }
}

// WithTLS connects over TLS. Put the cluster's authority in the configuration's
// RootCAs. The client needs a certificate of its own only with WithListen. A
// failure of TLS that no retry would mend is ErrUnauthenticated.
func WithTLS(config *tls.Config) Option { return func(o *options) { o.tls = config } }

// WithUser signs in as one of the cluster's users. Without WithTLS the password
// travels in the clear. A wrong one is ErrUnauthenticated.
func WithUser(name, password string) Option {
	return func(o *options) { o.user, o.password = name, password }
}

// WithActorSystem runs the client on the program's own ActorSystem. Its remote
// must be started, at an address that the nodes can reach.
func WithActorSystem(system *actor.ActorSystem) Option {
	return func(o *options) { o.system = system }
}

// WithListen makes nodes send their answers to this host:port, as they do for a
// plain Proto.Actor program. By default the client opens no port, and answers
// return on its own connections, which also works from behind NAT.
func WithListen(address string) Option { return func(o *options) { o.listen = address } }

// WithAdvertise sets the host:port that nodes dial to answer, where it differs
// from the address given to WithListen.
func WithAdvertise(address string) Option { return func(o *options) { o.advertise = address } }

// WithTimeout limits each call whose context has no deadline. The default is 10 seconds.
func WithTimeout(timeout time.Duration) Option { return func(o *options) { o.timeout = timeout } }

// WithLogger receives the client's diagnostics, which never hold keys or
// values. By default they are discarded.
func WithLogger(logger *slog.Logger) Option { return func(o *options) { o.logger = logger } }
