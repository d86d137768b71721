package page

import (
	"net/http"
	"sync"

	"github.com/gentlerain-db/gentlerain/cluster/internal/admin"
	"github.com/gentlerain-db/gentlerain/messages"
)

type clusterView struct {
	Cluster  string `json:"cluster"`
	ServedBy string `json:"served_by"`
	// User is empty in a cluster without users.
	User string `json:"user"`
	// MayWrite and MayInject say which controls to draw. The routes check for themselves.
	MayWrite  bool       `json:"may_write"`
	MayInject bool       `json:"may_inject"`
	Nodes     []nodeView `json:"nodes"`
}

// nodeView has a Status or an Error.
type nodeView struct {
	Name       string         `json:"name"`
	Datacenter string         `json:"datacenter"`
	Partitions []uint32       `json:"partitions"`
	Status     *admin.Message `json:"status,omitempty"`
	Error      string         `json:"error,omitempty"`
}

func (p *Page) showCluster(w http.ResponseWriter, r *http.Request, v *visit) {
	user := admin.UserOf(r)
	view := clusterView{
		Cluster: v.layout.Cluster, ServedBy: v.layout.Node, Nodes: make([]nodeView, len(v.layout.Nodes)),
		MayWrite: p.options.Faults, MayInject: p.options.Faults && user.IsAdmin(),
	}
	if user != nil {
		view.User = user.Name()
	}
	var asking sync.WaitGroup
	for i, node := range v.layout.Nodes {
		shown := &view.Nodes[i]
		shown.Name, shown.Datacenter, shown.Partitions = node.Name, node.Datacenter, append([]uint32{}, node.Partitions...)
		if node.Name == v.layout.Node {
			shown.Status = &admin.Message{Message: p.options.Status()}
			continue
		}
		asking.Go(func() {
			status, err := ask[*messages.StatusReply](r.Context(), v, readPatience, node, messages.SupervisorName,
				func(id uint64) messages.Correlated { return &messages.Status{Id: id} })
			if err != nil {
				shown.Error = err.Error()
			} else {
				shown.Status = &admin.Message{Message: status}
			}
		})
	}
	asking.Wait()
	admin.WriteJSON(w, view)
}

// injectFault is POST /v1/faults, for the node that the query names.
func injectFault(w http.ResponseWriter, r *http.Request, v *visit) {
	name := r.URL.Query().Get("node")
	for _, node := range v.layout.Nodes {
		if node.Name != name {
			continue
		}
		admin.Injector(func(fault *messages.Fault) (*messages.Faults, error) {
			reply, err := ask[*messages.FaultReply](r.Context(), v, changePatience, node, messages.SupervisorName, func(id uint64) messages.Correlated {
				fault.Id = id
				return fault
			})
			return reply.GetFaults(), err
		}).ServeHTTP(w, r)
		return
	}
	admin.Refuse(w, http.StatusNotFound, "the cluster has no node named %.80q; load the page again", name)
}
