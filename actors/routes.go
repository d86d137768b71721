package actors

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

func heartbeatName(partition int) string { return "heartbeat/" + strconv.Itoa(partition) }

func treeName(partition int) string { return "gst/" + strconv.Itoa(partition) }

func replicatorName(partition int, datacenter string) string {
	return "replicator/" + strconv.Itoa(partition) + "/" + datacenter
}

// routes says where the actors of the cluster are. It is never changed, only replaced.
type routes struct {
	layout      *messages.Welcome
	datacenters []string
	// local lists this node's partitions.
	local []int
	// partitions holds each data centre's partition actors, and tree this one's tree nodes.
	partitions map[string][]*actor.PID
	tree       []*actor.PID
	// clocks holds the clock actors that this node compares itself with, by node.
	clocks map[string]*actor.PID
}

func newRoutes(layout *messages.Welcome) *routes {
	count := layout.Placement.Partitions
	r := &routes{layout: layout, partitions: map[string][]*actor.PID{}, tree: make([]*actor.PID, count)}
	for _, node := range layout.Nodes {
		if r.partitions[node.Datacenter] == nil {
			r.partitions[node.Datacenter] = make([]*actor.PID, count)
		}
		for _, p := range node.Partitions {
			r.partitions[node.Datacenter][p] = actor.NewPID(node.Address, messages.PartitionName(int(p)))
			if node.Datacenter == layout.Datacenter {
				r.tree[p] = actor.NewPID(node.Address, treeName(int(p)))
			}
			if node.Name == layout.Node {
				r.local = append(r.local, int(p))
			}
		}
	}
	slices.Sort(r.local)
	r.clocks = clockNeighbours(layout)
	r.datacenters = slices.Sorted(maps.Keys(r.partitions))
	return r
}

// partition returns a partition's actor in this data centre.
func (r *routes) partition(p int) *actor.PID { return r.partitions[r.layout.Datacenter][p] }

// For each kind of actor, what anyone may send it over the network, and what
// only another node may.
var (
	fromClients = map[string][]protoreflect.FullName{
		"partition":              names(&messages.Get{}, &messages.Put{}, &messages.Delete{}, &messages.Batch{}, &messages.Read{}, &messages.History{}, &messages.Await{}),
		messages.CoordinatorName: names(&messages.Hello{}, &messages.Read{}, &messages.Scan{}, &messages.Watch{}, &messages.Await{}),
		messages.SupervisorName:  names(&messages.Status{}, &messages.Fault{}, &messages.Reload{}, &messages.Retire{}),
	}
	fromNodes = map[string][]protoreflect.FullName{
		"partition": names(&peer.Replicate{}, &peer.ReadKeys{}, &peer.ScanKeys{}, &peer.ReadChanges{}, &peer.Unpin{}, &peer.AwaitStable{},
			&peer.Survey{}, &peer.SurveyReply{}, &peer.Copy{}, &peer.CopyPage{}, &peer.Fetch{}, &peer.Fetched{}, &peer.Refused{}),
		messages.CoordinatorName: names(&messages.Failure{}, &messages.AwaitReply{}, &peer.ReadKeysReply{}, &peer.ScanKeysReply{}, &peer.ReadChangesReply{}),
		"gst":                    names(&peer.Report{}, &peer.Stable{}),
		clockName:                names(&peer.ClockReport{}),
	}
)

func names(samples ...proto.Message) (all []protoreflect.FullName) {
	for _, sample := range samples {
		all = append(all, proto.MessageName(sample))
	}
	return all
}

// Accepts reports whether the named actor takes a type of message from the
// network: from another node of the cluster, or else from a client.
func Accepts(target string, message protoreflect.FullName, fromNode bool) bool {
	kind, _, _ := strings.Cut(target, "/")
	return slices.Contains(fromClients[kind], message) || fromNode && slices.Contains(fromNodes[kind], message)
}
