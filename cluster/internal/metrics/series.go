package metrics

import (
	"strconv"
	"strings"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/internal/meter"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

var partitionStates = []string{"loading", "waiting", "rebuilding", "serving", "stopped"}

func seconds(nanos int64) float64 { return time.Duration(nanos).Seconds() }

func (s scrape) node(status *messages.StatusReply) {
	s.with("cluster", status.Cluster).with("datacenter", status.Datacenter).with("version", status.Version).gauge("info", "Names the node. Always 1.", 1)
	s.flag("ready", "Whether every partition of the node serves.", status.Ready)
	s.gauge("memory_bytes", "What the node's versions take in memory.", float64(status.MemoryBytes))
	s.gauge("max_memory_bytes", "The memory at which the node refuses writes.", float64(status.MaxMemoryBytes))
	for _, actor := range status.Actors {
		s := s.with("actor", actor.Name)
		s.counter("actor_restarts_total", "Times that the supervisor has restarted the actor.", actor.Restarts)
		s.flag("actor_running", "Zero while the actor waits to be restarted.", actor.Running)
	}
	for _, p := range status.Partitions {
		s.with("partition", strconv.Itoa(int(p.Partition))).partition(p)
	}
	for _, flow := range status.Flows {
		s.with("peer_datacenter", flow.Datacenter).flow(flow)
	}
	for _, link := range status.Links {
		s.with("peer", link.Node).with("peer_datacenter", link.Datacenter).flag("link_up", "Whether the connection to another node works.", link.Connected)
	}
}

func (s scrape) clock(clock *messages.ClockStatus) {
	s.flag("clock_distrusted", "Whether the wall clock is so far ahead that the node ignores it.", clock.GetDistrusted())
	for _, offset := range clock.GetOffsets() {
		s.with("peer", offset.Node).gauge("clock_offset_seconds", "How far the wall clock is ahead of a peer's, plus a message's delay.", seconds(offset.AheadNanos))
	}
}

func (s scrape) faults(faults *messages.Faults) {
	if s.flag("faults_allowed", "Whether the node takes injected faults.", faults != nil); faults == nil {
		return
	}
	s.gauge("fault_clock_offset_seconds", "The injected shift of the wall clock.", seconds(faults.ClockOffsetNanos))
	s.flag("fault_clock_frozen", "Whether an injected fault has stopped the wall clock.", faults.ClockFrozen)
	s.gauge("fault_delay_seconds", "The injected delay towards other data centres.", seconds(faults.DelayNanos))
	for _, datacenter := range faults.Cut {
		s.with("peer_datacenter", datacenter).gauge("fault_cut", "Present while an injected fault cuts a data centre off.", 1)
	}
}

func (s scrape) redis(redis *messages.RedisStatus) {
	if redis == nil {
		return
	}
	s.gauge("redis_connections", "Open connections to the Redis port.", float64(redis.Connections))
	s.counter("redis_rejected_connections_total", "Connections refused because there were too many.", redis.RejectedConnections)
	s.counter("redis_commands_total", "Redis commands of every kind.", redis.Commands)
	s.counter("redis_errors_total", "Redis commands answered with an error, for whatever reason.", redis.Errors)
}

func (s scrape) flow(flow *messages.FlowStatus) {
	s.gauge("replication_backlog_versions", "Versions written here that another data centre has not acknowledged.", float64(flow.Backlog))
	s.gauge("replication_lag_seconds", "How far behind the clock is what has arrived from another data centre.", seconds(flow.LagNanos))
}

func (s scrape) partition(p *messages.PartitionStatus) {
	for _, state := range partitionStates {
		s.with("state", state).flag("partition_state", "1 for the state that the partition is in.", p.State == state)
	}
	s.flag("partition_refuses_writes", "Whether a serving partition is out of memory or disk.", p.State == "serving" && p.Detail != "")
	s.gauge("partition_keys", "Keys in the partition.", float64(p.Keys))
	s.gauge("partition_versions", "Versions in the partition, old ones and tombstones too.", float64(p.Versions))
	s.gauge("partition_memory_bytes", "What the partition's versions take in memory.", float64(p.MemoryBytes))
	s.gauge("partition_disk_bytes", "What the partition's journal takes on disk.", float64(p.DiskBytes))
	if p.StableTime != 0 {
		lag := max(0, hlc.Timestamp(p.Clock).Sub(hlc.Timestamp(p.StableTime)))
		s.gauge("gst_lag_seconds", "How far the stable time is behind the clock: how late remote writes become visible.", lag.Seconds())
	}
	if p.HeldBackBy != "" {
		// The cause can end in the words of a dial error, which vary without bound.
		cause, _, _ := strings.Cut(p.HeldBackBy, "; ")
		s.with("by_node", p.HeldBackByNode).with("cause", cause).gauge("gst_held_back", "Present while the stable time lags, and names the cause.", 1)
	}
}

func (s scrape) requests(reading meter.Reading) {
	s.histogram("sync_duration_seconds", "How long a commit to a journal takes: one write and one sync.", reading.Sync)
	for _, r := range reading.Requests {
		s := s.with("port", r.Port).with("operation", r.Operation.String())
		s.counter("requests_total", "Clients' requests that were answered, failed ones too.", r.Latency.Count())
		if r.Latency.Count() > 0 {
			s.histogram("request_duration_seconds", "How long the node takes to answer a request.", r.Latency)
		}
		for code, count := range r.Errors {
			if count > 0 {
				s.with("code", meter.CodeName(code)).counter("request_errors_total", "Clients' requests that failed.", count)
			}
		}
	}
}
