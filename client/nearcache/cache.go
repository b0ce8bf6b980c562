package nearcache

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/bridge"
	"github.com/quorate-kv/quorate/client/internal/invalid"
)

var (
	hooks        = bridge.Borrow[*client.Client, client.CallOption, client.GetResponse]()
	linearizable = client.WithConsistency(client.Quorum)
	errClosed    = fmt.Errorf("%w: %w: its cache was closed; make a new one", client.ErrUnavailable, client.ErrClosed)
)

// Cache holds keys of one prefix. It is safe for concurrent use.
type Cache struct {
	client *client.Client
	config Config
	table  *table
	keeper keeper
	close  func() error
	closed atomic.Bool
	hits   counter
	misses atomic.Int64
}

// New returns an empty cache once the cluster has accepted it. Ctx bounds only that.
func New(ctx context.Context, c *client.Client, config Config) (*Cache, error) {
	config, err := config.complete()
	if err != nil {
		return nil, err
	}
	cache := &Cache{client: c, config: config, table: newTable(config.MaxBytes)}
	cache.keeper = &registrar{client: c, config: config, table: cache.table}
	if config.Weak {
		cache.keeper = &follower{client: c, config: config, table: cache.table}
	}
	if err := cache.keeper.open(ctx); err != nil {
		return nil, err
	}

	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	running.Go(func() { cache.keep(ctx) })
	cache.close = sync.OnceValue(func() error {
		cache.closed.Store(true)
		cache.table.close() // before the leader may let writes go
		stop()
		running.Wait()
		return cache.keeper.close()
	})
	return cache, nil
}

// Close ends the cache. An error means only that the cluster could not be told, so
// writes to its keys may wait for its TTL.
func (c *Cache) Close() error { return c.close() }

// Staleness bounds the age of a hit: it reflects every write that was answered longer
// ago than this. It is 0 unless the cache is weak.
func (c *Cache) Staleness() time.Duration { return c.keeper.staleness() }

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
	if c.closed.Load() {
		return errClosed
	}
	if !strings.HasPrefix(key, c.config.Prefix) {
		return invalid.Errorf("the key %.80q does not have the cache's prefix %.80q; use the client for it", key, c.config.Prefix)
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
	if f.tenure == nil {
		f.state, f.err = c.client.Get(ctx, key, linearizable)
	} else {
		f.state, l, f.err = c.keeper.fetch(ctx, key, f.tenure)
	}
	f.abandoned = f.err != nil && ctx.Err() != nil
	c.table.finish(f, l)
}
