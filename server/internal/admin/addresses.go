package admin

import (
	"context"
	"maps"
	"sync"

	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// Addresses is where the members speak etcd's API. That is no replicated state: each member knows
// its own, and is asked.
type Addresses struct {
	own string

	mu    sync.Mutex
	known map[string]string // by the member's id
}

// NewAddresses returns the Addresses of a node whose own is given, or empty.
func NewAddresses(own string) *Addresses { return &Addresses{own: own} }

// Own answers [forward.OpEtcdAddress].
func (a *Addresses) Own() []byte { return []byte(a.own) }

// Ask returns each member's address by its id. One that does not answer keeps its last.
func (a *Addresses) Ask(ctx context.Context, store *raftstore.Store) map[string]string {
	replies, _ := store.OnEach(ctx, forward.OpEtcdAddress, nil) // a blank node has no members
	a.mu.Lock()
	defer a.mu.Unlock()
	now := map[string]string{}
	for _, r := range replies {
		if now[r.ID] = string(r.Body); r.Err != nil {
			now[r.ID] = a.known[r.ID]
		}
	}
	a.known = now
	return maps.Clone(now)
}
