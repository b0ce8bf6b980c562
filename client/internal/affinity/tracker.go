package affinity

import (
	"context"
	"sync"
	"sync/atomic"
)

// Epoch is a client's unbroken time with one tenant of one cluster.
type Epoch struct {
	cluster string
	tenant  int64
	ctx     context.Context // ends when the client talks to another
	end     context.CancelFunc
}

// Cluster returns the cluster's id.
func (e *Epoch) Cluster() string { return e.cluster }

// Tenant returns the tenant's id.
func (e *Epoch) Tenant() int64 { return e.tenant }

// Tracker knows which cluster a client talked to last. Its zero value knows none.
type Tracker struct {
	mu      sync.Mutex
	current atomic.Pointer[Epoch] // written under mu
}

// Current returns the epoch under way, or nil.
func (t *Tracker) Current() *Epoch { return t.current.Load() }

// Observe returns the epoch of the cluster and tenant that the client is about to talk to, and ends
// that of any other. A blank node, whose cluster is "", has no epoch and ends none.
func (t *Tracker) Observe(cluster string, tenant int64) *Epoch {
	if cluster == "" {
		return nil
	}
	if e := t.Current(); e != nil && e.cluster == cluster && e.tenant == tenant {
		return e
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if last := t.Current(); last != nil {
		if last.cluster == cluster && last.tenant == tenant {
			return last
		}
		last.end()
	}
	e := &Epoch{cluster: cluster, tenant: tenant}
	e.ctx, e.end = context.WithCancel(context.Background())
	t.current.Store(e)
	return e
}
