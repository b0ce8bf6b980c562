package causal

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/affinity"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Replica holds the keys of one prefix. It is safe for concurrent use, and its goroutines
// count as one writer: what one has read, the next write of any follows.
type Replica struct {
	store      *store
	syncer     *syncer
	stop       context.CancelFunc
	background sync.WaitGroup
}

// Item is the state of a key in a replica.
type Item struct {
	// Value and Found are those of the only sibling, or what the [Resolver] made of several.
	Value []byte
	Found bool
	// Siblings has the writes behind that, oldest first.
	Siblings []Sibling
}

// New returns an empty replica, whether or not the cluster is in reach.
func New(c *client.Client, config Config) (*Replica, error) { return newReplica(c, config) }

func newReplica(c cluster, config Config) (*Replica, error) {
	config, err := config.complete()
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	r := &Replica{store: newStore(config), stop: stop}
	r.syncer = &syncer{cluster: c, config: config, store: r.store, turn: make(chan struct{}, 1), pin: new(affinity.Pin)}
	if config.SyncInterval > 0 {
		r.background.Go(func() { r.syncer.run(ctx) })
	}
	return r, nil
}

// Get reads a key from memory. This replica's next write to it replaces the siblings
// that were read. An absent key is no error.
func (r *Replica) Get(key string) (Item, error) {
	if err := r.admit(key); err != nil {
		return Item{}, err
	}
	return r.store.get(key)
}

// Keys returns, in order, the keys that have a sibling that is no delete.
func (r *Replica) Keys() []string {
	return r.store.selectKeys(func(e *entry) bool { return !e.stored.with(e.pending).allDeleted() })
}

// Put writes a key in memory. It replaces the writes that this replica has made or read,
// and becomes a sibling of any other.
func (r *Replica) Put(key string, value []byte) error {
	if err := r.admit(key); err != nil {
		return err
	}
	return r.store.set(key, value, false)
}

// Delete is [Replica.Put] of a tombstone.
func (r *Replica) Delete(key string) error {
	if err := r.admit(key); err != nil {
		return err
	}
	return r.store.set(key, nil, true)
}

// Update is [Replica.Get] and then [Replica.Put] of what change returns, with nothing in
// between. An error from change is returned as it is. Change must not call the replica.
func (r *Replica) Update(key string, change func(current Item) ([]byte, error)) error {
	if err := r.admit(key); err != nil {
		return err
	}
	return r.store.update(key, change)
}

// admit refuses at once a key that the cluster would refuse at every sync.
func (r *Replica) admit(key string) error {
	if prefix := r.store.config.Prefix; !strings.HasPrefix(key, prefix) {
		return fmt.Errorf("%w: the key %.80q does not have the replica's prefix %.80q; use the client for it", client.ErrInvalidRequest, key, prefix)
	}
	if len(key) > pb.MaxKeyBytes {
		return fmt.Errorf("%w: the key is %d bytes, and the limit is %d; shorten it", client.ErrInvalidRequest, len(key), pb.MaxKeyBytes)
	}
	return nil
}

// Sync takes in the cluster's writes and stores this replica's, key by key. If it succeeds,
// each side has all that the other had when it was called. If not, nothing is lost, and
// the next one does the rest.
func (r *Replica) Sync(ctx context.Context) error { return r.syncer.sync(ctx) }

// Status says how far the replica is from the cluster.
func (r *Replica) Status() Status {
	status := r.syncer.status()
	status.Unsynced, status.UnsyncedBytes = r.store.backlog()
	return status
}

// Close ends the syncs in the background. It fails with [ErrUnsynced] if writes are left,
// which [Replica.Sync] can still store.
func (r *Replica) Close() error {
	r.stop()
	r.background.Wait()
	if writes, _ := r.store.backlog(); writes > 0 {
		return fmt.Errorf("%w: %d are only in memory; sync before the process exits", ErrUnsynced, writes)
	}
	return nil
}
