package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"strings"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/messages"
)

// Extension is an actor of the program's own, run under a node's supervisor. If
// it panics it is restarted, and if it falls behind only its own callers wait.
// It shares the node's process, and reads and writes with every right.
type Extension struct {
	// Name has letters, digits, "-" and "_". The actor is "extension/" and this.
	Name string
	// Accepts holds a sample of each type of message that remote clients may send
	// it. Such a type has the field "uint64 id = 1", which the answer must repeat.
	Accepts []messages.Correlated
	// Allow decides whether a user who is no administrator may send a request.
	// Without it none may. It is called concurrently, and must not block.
	Allow func(user User, request messages.Correlated) bool
	// New makes the actor, at the start and after each panic.
	New func(host *Host) actor.Actor
}

// User is a signed-in user of the cluster, with the rights of the cluster file.
type User struct{ user *access.User }

// Name returns the user's name.
func (u User) Name() string { return u.user.Name() }

// CanRead reports whether the user may read key, and so every key that starts with it.
func (u User) CanRead(key []byte) bool { return u.user.CanRead(key) }

// CanWrite reports whether the user may write and delete key.
func (u User) CanWrite(key []byte) bool { return u.user.CanWrite(key) }

// extensions is those of one node.
type extensions struct {
	list []Extension
	// takers maps each accepted type of message to the actor that takes it.
	takers map[protoreflect.FullName]string
	client *client.Client
	// end ends every host's context.
	end context.CancelFunc
}

var extensionName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

func checkExtensions(list []Extension) (*extensions, error) {
	x := &extensions{takers: map[protoreflect.FullName]string{}}
	for _, e := range list {
		switch {
		case !extensionName.MatchString(e.Name):
			return nil, fmt.Errorf(`an extension is named %.80q; use 1 to 64 letters, digits, "-" and "_"`, e.Name)
		case slices.Contains(x.actors(), messages.ExtensionName(e.Name)):
			return nil, fmt.Errorf("two extensions are named %q; rename one", e.Name)
		case e.New == nil:
			return nil, fmt.Errorf("extension %q has no actor; set New", e.Name)
		}
		for _, sample := range e.Accepts {
			if err := x.accept(e.Name, sample); err != nil {
				return nil, err
			}
		}
		x.list = append(x.list, e)
	}
	return x, nil
}

func (x *extensions) accept(extension string, sample messages.Correlated) error {
	if sample == nil {
		return fmt.Errorf("extension %q accepts nil; list an empty message of each type", extension)
	}
	kind := sample.ProtoReflect().Descriptor()
	name, id := kind.FullName(), kind.Fields().ByName("id")
	owner, _, _ := strings.Cut(string(name), ".")
	switch {
	case owner == "gentlerain" || owner == "actor" || owner == "remote":
		return fmt.Errorf("extension %q accepts %s, and the package %s is reserved; define a message in a package of your own", extension, name, owner)
	case id == nil || id.Number() != 1 || id.Kind() != protoreflect.Uint64Kind:
		return fmt.Errorf("extension %q accepts %s, which cannot be matched with its answer; give it the field \"uint64 id = 1\"", extension, name)
	case x.takers[name] != "":
		return fmt.Errorf("%s and extension %q both accept %s; give each its own type", x.takers[name], extension, name)
	}
	x.takers[name] = messages.ExtensionName(extension)
	return nil
}

func (x *extensions) actors() (names []string) {
	for _, e := range x.list {
		names = append(names, messages.ExtensionName(e.Name))
	}
	return names
}

// setRules must come before any port opens.
func (x *extensions) setRules(users *access.Users, log *slog.Logger) {
	for _, e := range x.list {
		for _, sample := range e.Accepts {
			if e.Allow != nil {
				users.SetRule(sample, e.rule(log))
			}
		}
	}
}

func (e Extension) rule(log *slog.Logger) access.Rule {
	return func(user *access.User, request proto.Message) (failure *messages.Failure) {
		failure = messages.Fail(0, messages.Code_CODE_FORBIDDEN, "extension %q does not let user %q make this request; check the user's rights", e.Name, user.Name())
		defer func() {
			if reason := recover(); reason != nil {
				log.Error("an extension's Allow failed, so the request is refused", "extension", e.Name, "panic", fmt.Sprint(reason))
			}
		}()
		if e.Allow(User{user}, request.(messages.Correlated)) {
			return nil
		}
		return failure
	}
}

// startExtensions gives them a client on the node's own ActorSystem, and spawns them.
func (n *Node) startExtensions(log *slog.Logger) (err error) {
	x, system := n.extensions, n.endpoint.System()
	if len(x.list) == 0 {
		return nil
	}
	if x.client, err = client.Dial(context.Background(), system.Address(), client.WithActorSystem(system)); err != nil {
		return err
	}
	var lifetime context.Context
	lifetime, x.end = context.WithCancel(context.Background())
	for _, e := range x.list {
		name := messages.ExtensionName(e.Name)
		shared := Host{session: x.client.NewSession(), log: log.With("actor", name), root: system.Root, self: system.NewLocalPID(name)}
		if err := n.actors.Extend(name, func() actor.Actor { return newHosted(lifetime, shared, e.New) }); err != nil {
			return err
		}
	}
	return nil
}

// interrupt ends the calls that extensions have in progress, so that they can stop.
func (x *extensions) interrupt() {
	if x.client != nil {
		x.end()
		_ = x.client.Close() // It never fails.
	}
}
