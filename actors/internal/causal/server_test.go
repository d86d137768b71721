package causal_test

import (
	"cmp"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
	"github.com/gentlerain-db/gentlerain/storage"
)

// server is a node with one partition, and that partition's World.
type server struct {
	cluster    *cluster
	datacenter string
	partition  int

	disk      disk
	diskHangs bool
	skew      time.Duration
	frozenAt  hlc.Timestamp
	maxMemory int64

	// A crash loses all of these.
	rules  *causal.Partition
	links  map[string]*causal.Link
	tree   *causal.TreeNode
	reads  *causal.Coordinator
	flight *storage.Batch
	ticks  int
}

func (s *server) up() bool { return s.rules != nil }

func (s *server) config() causal.Config {
	config := s.cluster.config
	config.Datacenter, config.Partition = s.datacenter, s.partition
	return config
}

func (s *server) start() {
	index := storage.NewIndex(s.datacenter)
	for _, v := range s.disk.sorted() {
		index.Add(v)
	}
	var err error
	if s.rules, err = causal.NewPartition(s.config(), s, index, s.disk.state); err != nil {
		panic(err)
	}
	s.links = map[string]*causal.Link{}
	s.reads = causal.NewCoordinator(s.config(), s)
	s.restartTree()
}

func (s *server) restartTree() {
	s.tree = causal.NewTreeNode(s.partition, int(s.cluster.config.Placement.Partitions), s.cluster.fanout)
}

// crash loses memory, and the batch that was not yet synced.
func (s *server) crash() { s.rules, s.flight = nil, nil }

// restartFrom puts another folder in the place of the server's.
func (s *server) restartFrom(folder disk) {
	s.disk = folder
	s.restart()
}

func (s *server) restart() {
	s.crash()
	s.start()
}

func (s *server) receive(from causal.Caller, message proto.Message) {
	if !s.rules.Receive(from, message) {
		panic("the partition does not know " + proto.MessageName(message))
	}
	s.seal()
}

func (s *server) seal() {
	if batch := s.rules.Seal(); batch != nil {
		s.flight = batch
	}
}

func (s *server) sync() {
	s.disk.apply(s.flight)
	s.flight = nil
	s.rules.Committed()
	s.seal()
	s.cluster.drainLocal()
}

func (s *server) fillDisk() {
	s.flight = nil
	s.rules.DiskFull()
	s.seal()
	s.cluster.drainLocal()
}

func (s *server) tick() {
	if s.up() {
		s.ticks++
		s.receive(nil, &peer.Tick{Report: s.ticks%2 == 0})
		s.reads.Tick()
		s.cluster.drainLocal()
	}
}

func (s *server) post(to *server, message proto.Message, deliver func()) {
	if e := (envelope{s, to, message, deliver}); to == s {
		s.cluster.local = append(s.cluster.local, e)
	} else {
		s.cluster.network = append(s.cluster.network, e)
	}
}

func (s *server) toPartition(to *server, message proto.Message) {
	s.post(to, message, func() { to.receive(nil, message) })
}

func (s *server) Now() hlc.Timestamp { return cmp.Or(s.frozenAt, beginning.Add(s.cluster.now+s.skew)) }

func (s *server) ClusterNow() hlc.Timestamp { return max(s.Now(), beginning.Add(s.cluster.now)) }
func (s *server) Uptime() time.Duration     { return s.cluster.now }

func (s *server) Memory() (used, limit int64) {
	return s.rules.Memory(), cmp.Or(s.maxMemory, 1<<40)
}

func (s *server) Random() uint64 {
	s.cluster.serial++
	return s.cluster.serial
}

// caller is the harness's causal.Caller.
type caller func(messages.Correlated)

func (caller) String() string { return "caller" }

func (s *server) Reply(to causal.Caller, answer messages.Correlated) {
	s.post(nil, answer, func() { to.(caller)(answer) })
}

func (s *server) ToLink(datacenter string, message proto.Message) {
	s.post(s, message, func() {
		if s.links[datacenter] == nil {
			s.links[datacenter] = &causal.Link{Datacenter: datacenter}
		}
		var send *peer.Replicate
		var pull *peer.Pull
		switch m := message.(type) {
		case *peer.Offer:
			send, pull = s.links[datacenter].Offer(m)
		case *peer.Replicate:
			send, pull = s.links[datacenter].Span(m)
		}
		if send != nil {
			s.toPartition(s.cluster.at(datacenter, s.partition), send)
		}
		if pull != nil {
			s.toPartition(s, pull)
		}
	})
}

func (s *server) ToReplica(datacenter string, message proto.Message) {
	s.toPartition(s.cluster.at(datacenter, s.partition), message)
}

func (s *server) ToTree(report *peer.Report) { s.post(s, report, func() { s.report(report) }) }

func (s *server) report(report *peer.Report) {
	summary := s.tree.Report(report)
	if summary == nil {
		return
	}
	parent, ok := s.tree.Parent()
	if !ok {
		s.spread(&peer.Stable{Summary: summary})
		return
	}
	to, up := s.cluster.at(s.datacenter, parent), &peer.Report{Partition: uint32(s.partition), Summary: summary}
	s.post(to, up, func() { to.report(up) })
}

func (s *server) spread(stable *peer.Stable) {
	for _, child := range s.tree.Children() {
		to := s.cluster.at(s.datacenter, child)
		s.post(to, stable, func() { to.spread(stable) })
	}
	s.toPartition(s, stable)
}

func (s *server) Times() (stable, clock hlc.Timestamp) { return s.rules.Times() }

func (s *server) ToPartition(partition int, request proto.Message) {
	to, asker := s.cluster.at(s.datacenter, partition), s.reads
	s.post(to, request, func() {
		to.receive(caller(func(answer messages.Correlated) {
			if s.up() && s.reads == asker {
				asker.Receive(nil, answer)
			}
		}), request)
	})
}
