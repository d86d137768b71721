package transport

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

// SetPeers replaces a node's peers. Links to unchanged peers carry on.
func (e *Endpoint) SetPeers(peers []Peer) {
	e.mu.Lock()
	if e.closed || !e.isNode {
		e.mu.Unlock()
		return
	}
	old, links := *e.links.Load(), map[string]*link{}
	e.options.Peers = slices.Clone(peers)
	for _, peer := range peers {
		switch kept := old[peer.Address]; {
		case peer.Node == e.options.Node || links[peer.Address] != nil:
		case kept != nil && kept.peer == peer:
			links[peer.Address] = kept
		default:
			links[peer.Address] = e.newLink(peer, slices.Contains(e.cut, peer.Datacenter))
		}
	}
	e.links.Store(&links)
	for address, l := range old {
		if links[address] != l {
			l.stop(errRemoved)
		}
	}
	for _, peer := range peers {
		delete(e.strangers, peer.Node)
	}
	open := slices.Collect(maps.Values(e.connections))
	e.mu.Unlock()
	for _, c := range open {
		if c.link != nil && links[c.link.peer.Address] != c.link {
			c.end(errRemoved)
		}
	}
}

// SetCut drops all traffic to and from the given data centres, and heals the rest.
func (e *Endpoint) SetCut(datacenters []string) {
	e.mu.Lock()
	e.cut = slices.Clone(datacenters)
	for _, l := range *e.links.Load() {
		l.setCut(slices.Contains(datacenters, l.peer.Datacenter))
	}
	open := slices.Collect(maps.Values(e.connections))
	e.mu.Unlock()
	for _, c := range open {
		if c.link != nil && slices.Contains(datacenters, c.link.peer.Datacenter) {
			c.end(errCut)
		}
	}
}

// SetDelay delays what this node sends to other data centres from now on, keeping its order.
func (e *Endpoint) SetDelay(delay time.Duration) { e.delay.Store(int64(delay)) }

// Links returns the state of the link to each peer, by name, and the unlisted
// nodes that were refused lately. A client's links are named by address.
func (e *Endpoint) Links() []*messages.LinkStatus {
	var all []*messages.LinkStatus
	for _, l := range *e.links.Load() {
		all = append(all, l.status())
	}
	e.mu.Lock()
	e.forgetStrangers()
	for name, s := range e.strangers {
		all = append(all, &messages.LinkStatus{Node: name, Datacenter: s.datacenter, Problem: "refused: " + s.reason})
	}
	e.mu.Unlock()
	slices.SortFunc(all, func(a, b *messages.LinkStatus) int { return cmp.Compare(a.Node, b.Node) })
	return all
}

// stranger is an unlisted node that keeps dialling this one.
type stranger struct {
	datacenter, reason string
	seen               time.Time
}

// maxStrangers bounds what made-up names can make a node remember.
const maxStrangers = 16

func (e *Endpoint) forgetStrangers() {
	maps.DeleteFunc(e.strangers, func(_ string, s stranger) bool { return time.Since(s.seen) > idleTimeout })
}

// recognise returns the link to a node that has dialled in, or why it is refused.
// It is called with the endpoint's lock held.
func (e *Endpoint) recognise(other identity) (*link, error) {
	var known *link
	for _, l := range *e.links.Load() {
		if l.peer.Node == other.node {
			known = l
		}
	}
	err := e.disagreement(other, known)
	if err == nil {
		known.noteRefusal("")
		if slices.Contains(e.cut, known.peer.Datacenter) {
			return nil, errCut
		}
		return known, nil
	}
	var news bool
	if known != nil {
		news = known.noteRefusal(err.Error())
	} else {
		e.forgetStrangers()
		// Status replies need valid UTF-8, which converting to runes gives.
		name := string([]rune(fmt.Sprintf("%.120s", other.node)))
		before, seen := e.strangers[name]
		if seen || len(e.strangers) < maxStrangers {
			e.strangers[name] = stranger{string([]rune(fmt.Sprintf("%.120s", other.datacenter))), err.Error(), time.Now()}
			news = before.reason != err.Error()
		} else {
			e.notices.warn("refused one of many unlisted nodes", slog.String("reason", err.Error()))
		}
	}
	if news {
		e.log.Warn("refused a node", "reason", err.Error())
	}
	return nil, err
}

// router is the process behind every remote PID. A PID caches its process, so
// the link is looked up for each message.
type router struct{ endpoint *Endpoint }

func (r router) SendUserMessage(target *actor.PID, envelope any) {
	e := r.endpoint
	_, payload, sender := actor.UnwrapEnvelope(envelope)
	l := (*e.links.Load())[target.Address]
	if l == nil && e.isOwnAddress(target.Address) {
		process, _ := e.system.ProcessRegistry.GetLocal(target.Id)
		process.SendUserMessage(target, envelope)
		return
	}
	if _, dead := payload.(*actor.DeadLetterResponse); dead {
		e.notices.at(slog.LevelInfo, "dropped a peer's message: its actor has stopped", slog.String("address", target.Address))
		return
	}
	message, ok := payload.(proto.Message)
	if !ok {
		e.notices.warn("dropped a message that is not protobuf", slog.String("type", fmt.Sprintf("%T", payload)))
		return
	}
	next, failure := encode(message, target, sender)
	if failure == nil && l == nil {
		l, failure = e.linkTo(target.Address, next.id)
	}
	if failure != nil {
		if e.ctx.Err() == nil {
			e.notices.warn("dropped a message that cannot be sent", slog.String("reason", failure.Message))
		}
		e.bounce(next, failure)
		return
	}
	l.send(next)
}

func (r router) SendSystemMessage(target *actor.PID, message any) {
	r.endpoint.notices.warn("dropped a system message: actors cannot be watched or stopped over the network",
		slog.String("type", fmt.Sprintf("%T", message)), slog.String("address", target.Address))
}

func (r router) Stop(target *actor.PID) { r.SendSystemMessage(target, &actor.Stop{}) }

// isOwnAddress reports whether the peer list spells this node's address so.
func (e *Endpoint) isOwnAddress(address string) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.ContainsFunc(e.options.Peers, func(p Peer) bool { return p.Node == e.options.Node && p.Address == address })
}

// linkTo opens a client's link on first use. A node dials only its peers.
func (e *Endpoint) linkTo(address string, id uint64) (*link, *messages.Failure) {
	e.mu.Lock()
	defer e.mu.Unlock()
	links := *e.links.Load()
	switch {
	case links[address] != nil:
		return links[address], nil
	case e.closed:
		return nil, messages.Fail(id, messages.Code_CODE_UNAVAILABLE, "cannot reach %s: %v", clip(address), errClosed)
	case e.isNode:
		return nil, messages.Fail(id, messages.Code_CODE_UNAVAILABLE, "no peer has the address %s; check the cluster file", clip(address))
	}
	links = maps.Clone(links)
	links[address] = e.newLink(Peer{Address: address}, false)
	e.links.Store(&links)
	return links[address], nil
}

// bounce answers a request that was not sent.
func (e *Endpoint) bounce(unsent item, failure *messages.Failure) {
	if unsent.isRequest {
		e.system.Root.Send(unsent.sender, failure)
	}
}
