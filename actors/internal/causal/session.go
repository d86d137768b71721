package causal

import (
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// maxClientLead is how far a session's time may be ahead of this partition's.
// A true time is ahead by a message's delay at most; a false one would drag
// every clock in the cluster along.
const maxClientLead = time.Minute

// checkCluster refuses a session of another cluster. An empty one belongs anywhere.
func (c *Config) checkCluster(id uint64, s *messages.Session) *messages.Failure {
	if s.GetCluster() == c.Cluster && s.GetDatacenter() != "" || s.GetCluster() == "" && s.GetDependencyTime() == 0 && s.GetStableTime() == 0 {
		return nil
	}
	return messages.Fail(id, messages.Code_CODE_BAD_SESSION, "the session is not one of cluster %q but of %.64q; start a new session", c.Cluster, s.Cluster)
}

// checkHome refuses a session of another cluster or data centre: its stable
// time says nothing about what has arrived here.
func (c *Config) checkHome(id uint64, s *messages.Session) *messages.Failure {
	if failure := c.checkCluster(id, s); failure != nil {
		return failure
	}
	if home := s.GetDatacenter(); home != "" && home != c.Datacenter {
		return messages.Fail(id, messages.Code_CODE_WRONG_DATACENTER,
			"the session belongs to data centre %.64q and this is %q; use it there, or move it here first", home, c.Datacenter)
	}
	return nil
}

func (c *Config) session(dependency, stable hlc.Timestamp) *messages.Session {
	return &messages.Session{Cluster: c.Cluster, Datacenter: c.Datacenter, DependencyTime: uint64(dependency), StableTime: uint64(stable)}
}

// admit decides whether a session's request may go on. It changes nothing.
func (p *Partition) admit(id uint64, s *messages.Session) *messages.Failure {
	if failure := p.config.checkHome(id, s); failure != nil {
		return failure
	}
	return p.checkTimes(id, hlc.Timestamp(s.GetDependencyTime()), hlc.Timestamp(s.GetStableTime()))
}

func (p *Partition) checkTimes(id uint64, dependency, stable hlc.Timestamp) *messages.Failure {
	if dependency <= p.clock.Last() && stable <= p.vouched {
		return nil
	}
	now := max(p.clock.Last(), p.world.ClusterNow())
	if stable > now || dependency > now.Add(maxClientLead) {
		return messages.Fail(id, messages.Code_CODE_BAD_SESSION,
			"the session claims the time %v and the cluster's is %v; start a new session", max(stable, dependency), now)
	}
	if stable > p.vouched {
		return messages.Fail(id, messages.Code_CODE_UNAVAILABLE,
			"partition %d has not reached the session's stable time %v; retry, or start a new session", p.config.Partition, stable)
	}
	return nil
}

// checkEntry refuses a key or value of the wrong size, and another partition's key.
func (p *Partition) checkEntry(id uint64, key, value []byte) *messages.Failure {
	if failure := messages.CheckEntry(key, value); failure != nil {
		failure.Id = id
		return failure
	}
	if owner := p.config.Placement.PartitionOf(key); owner != p.config.Partition {
		return messages.Fail(id, messages.Code_CODE_WRONG_PARTITION,
			"the key %.64q belongs to partition %d, not %d; send it there, and give keys that must be written together one {tag}", key, owner, p.config.Partition)
	}
	return nil
}

func (p *Partition) checkKeys(id uint64, keys [][]byte) *messages.Failure {
	for _, key := range keys {
		if failure := p.checkEntry(id, key, nil); failure != nil {
			return failure
		}
	}
	return checkReadSize(id, keys)
}

// refused sends failure, if there is one.
func (p *Partition) refused(to Caller, failure *messages.Failure) bool {
	if failure != nil {
		p.world.Reply(to, failure)
	}
	return failure != nil
}
