package nearcache

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/bridge"
)

var (
	hooks        = bridge.Client.(bridge.Hooks[*client.Client, client.CallOption, client.Condition, client.Operation, *client.Lease, client.GetResponse])
	linearizable = client.WithConsistency(client.Quorum)
	errClosed    = fmt.Errorf("%w: %w: its cache was closed; make a new one", client.ErrUnavailable, client.ErrClosed)
)

// Cache holds keys of one prefix. It is safe for concurrent use.
type Cache struct {
	client   *client.Client
	config   Config
	table    *table
	protocol protocol
	hits     counter
	misses   atomic.Int64

	stop     context.CancelFunc // ends run
	running  sync.WaitGroup
	closing  atomic.Bool   // Close has been called
	closed   chan struct{} // closed once the first Close has finished
	closeErr error         // set before that
}

// New returns an empty cache once the cluster has accepted it. Ctx bounds only that.
func New(ctx context.Context, c *client.Client, config Config) (*Cache, error) {
	config, err := config.complete()
	if err != nil {
		return nil, err
	}
	cache := &Cache{client: c, config: config, table: newTable(config.MaxBytes), closed: make(chan struct{})}
	cache.protocol = &coherentProtocol{client: c, config: config, table: cache.table}
	if config.Weak {
		cache.protocol = &weakProtocol{client: c, config: config, table: cache.table}
	}
	if err := cache.protocol.open(ctx); err != nil {
		return nil, err
	}
	ctx, cache.stop = context.WithCancel(context.WithoutCancel(ctx))
	cache.running.Go(func() { cache.run(ctx) })
	return cache, nil
}

// Close ends the cache. An error means only that the cluster could not be told, so
// writes to its keys may wait for its TTL.
func (c *Cache) Close() error {
	if !c.closing.Swap(true) {
		c.table.close() // before the leader may let writes go
		c.stop()
		c.running.Wait()
		c.closeErr = c.protocol.close()
		close(c.closed)
	}
	<-c.closed // a wait in sync.Once would keep simulated time from going on
	return c.closeErr
}

// Staleness bounds the age of a hit: it reflects every write that was answered longer
// ago than this. It is 0 unless the cache is weak.
func (c *Cache) Staleness() time.Duration { return c.protocol.staleness() }

// Get reads a key, from memory if it can. An absent key is no error, and is cached too.
// Unless the cache is weak, the read is linearizable whatever the client's level.
//
// The caller must not modify Value or Meta. In a hit, the Header is that of the read
// that filled the line, and TTLLeft is a lower bound.
func (c *Cache) Get(ctx context.Context, key string) (client.GetResponse, error) {
	if l, at := c.table.hit(key); l != nil {
		c.hits.increment()
		return l.stateAt(at), nil
	}
	if err := c.admit(key); err != nil {
		return client.GetResponse{}, err
	}
	c.misses.Add(1)
	return c.load(ctx, key)
}

func (c *Cache) admit(key string) error {
	if c.closing.Load() {
		return errClosed
	}
	if !strings.HasPrefix(key, c.config.Prefix) {
		return fmt.Errorf("%w: the key %.80q does not have the cache's prefix %.80q; use the client for it",
			client.ErrInvalidRequest, key, c.config.Prefix)
	}
	return nil
}

// load gets a key by way of a fill, its own or another caller's.
func (c *Cache) load(ctx context.Context, key string) (client.GetResponse, error) {
	for earlier := c.table.lastFill(); ; {
		f, mine := c.table.join(key)
		if mine {
			c.fill(ctx, f)
			return f.state, f.err
		}
		if f != nil {
			select {
			case <-f.done:
			case <-ctx.Done():
				return client.GetResponse{}, fmt.Errorf("%w: no answer in time for %.80q: %w", client.ErrUnavailable, key, ctx.Err())
			}
			// A fill from before this call may have read before it too. Only its line,
			// if that is still good, shows that nothing has changed since.
			if f.number > earlier && !f.abandoned {
				return f.state, f.err
			}
		}
		if l, at := c.table.hit(key); l != nil {
			return l.stateAt(at), nil
		}
	}
}

func (c *Cache) fill(ctx context.Context, f *fill) {
	var l *line
	key := strings.Clone(f.key) // the caller's may be part of something large
	if f.subscription != nil {
		f.state, l, f.err = c.protocol.fetch(ctx, key, f.subscription)
	}
	// The protocol is about to learn too that the subscription is lost.
	if f.subscription == nil || errors.Is(f.err, client.ErrLeaseNotFound) || errors.Is(f.err, affinity.ErrOtherCluster) {
		f.state, f.err = c.client.Get(ctx, key, linearizable)
	}
	f.abandoned = f.err != nil && ctx.Err() != nil
	c.table.finish(f, l)
}
