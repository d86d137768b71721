package page

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"slices"
	"sync"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/cluster/internal/admin"
	"github.com/gentlerain-db/gentlerain/messages"
)

// The page shows the start of the newest few versions.
const shownVersions, shownBytes = 6, 120

type keyView struct {
	Key       string      `json:"key"`
	Partition int         `json:"partition"`
	Chains    []chainView `json:"chains"`
}

// chainView is a key as one data centre sees it.
type chainView struct {
	Datacenter string        `json:"datacenter"`
	Error      string        `json:"error,omitempty"`
	StableTime uint64        `json:"stable_time,string"`
	Versions   []versionView `json:"versions"`
	More       bool          `json:"more"`
}

type versionView struct {
	Time    uint64 `json:"time,string"`
	Origin  string `json:"origin"`
	Deleted bool   `json:"deleted"`
	// Value is escaped, and may be Clipped. Bytes is its whole length.
	Value   string `json:"value"`
	Bytes   int    `json:"bytes"`
	Clipped bool   `json:"clipped"`
}

// keyOf returns the query's key, or refuses the request. The node that is then
// asked checks the user's right again.
func keyOf(w http.ResponseWriter, r *http.Request, may func(*access.User, []byte) *messages.Failure) ([]byte, bool) {
	key := unescape(r.URL.Query().Get("key"))
	if failure := cmp.Or(messages.CheckEntry(key, nil), may(admin.UserOf(r), key)); failure != nil {
		admin.RefuseFor(w, failure)
		return nil, false
	}
	return key, true
}

func showKey(w http.ResponseWriter, r *http.Request, v *visit) {
	key, ok := keyOf(w, r, func(user *access.User, key []byte) *messages.Failure { return user.CheckRead(key) })
	if !ok {
		return
	}
	view := keyView{Key: escape(key), Partition: v.layout.Placement.PartitionOf(key)}
	owners := slices.DeleteFunc(slices.Clone(v.layout.Nodes), func(node *messages.NodeInfo) bool {
		return !slices.Contains(node.Partitions, uint32(view.Partition))
	})
	view.Chains = make([]chainView, len(owners))
	var asking sync.WaitGroup
	for i, node := range owners {
		asking.Go(func() { view.Chains[i] = v.chain(r.Context(), node, view.Partition, key) })
	}
	asking.Wait()
	admin.WriteJSON(w, view)
}

func (v *visit) chain(ctx context.Context, node *messages.NodeInfo, partition int, key []byte) chainView {
	reply, err := ask[*messages.HistoryReply](ctx, v, readPatience, node, messages.PartitionName(partition), func(id uint64) messages.Correlated {
		return &messages.History{Id: id, Key: key, Limit: shownVersions}
	})
	chain := chainView{Datacenter: node.Datacenter, StableTime: reply.GetSession().GetStableTime(), More: reply.GetMore(), Versions: []versionView{}}
	if err != nil {
		chain.Error = err.Error()
	}
	for _, item := range reply.GetItems() {
		start := clip(item.Value, shownBytes)
		chain.Versions = append(chain.Versions, versionView{
			Time: item.Time, Origin: item.Origin, Deleted: !item.Found,
			Value: escape(start), Bytes: len(item.Value), Clipped: len(start) < len(item.Value),
		})
	}
	return chain
}

// writeKey puts the body in the data centre that the query names, as a new session would.
func writeKey(w http.ResponseWriter, r *http.Request, v *visit) {
	key, ok := keyOf(w, r, (*access.User).CheckWrite)
	if !ok {
		return
	}
	datacenter, partition := r.URL.Query().Get("datacenter"), v.layout.Placement.PartitionOf(key)
	node := v.owner(datacenter, partition)
	if node == nil {
		admin.Refuse(w, http.StatusNotFound, "the cluster has no data centre named %.80q; load the page again", datacenter)
		return
	}
	value, err := io.ReadAll(r.Body)
	if err != nil {
		admin.Refuse(w, http.StatusBadRequest, "cannot read the value: %v; write a large one with `gentlerain put`", err)
		return
	}
	if _, err := ask[*messages.WriteReply](r.Context(), v, changePatience, node, messages.PartitionName(partition), func(id uint64) messages.Correlated {
		return &messages.Put{Id: id, Key: key, Value: unescape(string(value))}
	}); err != nil {
		admin.RefuseFor(w, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}
