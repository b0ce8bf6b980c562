package workload

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/nearcache"
)

const (
	// cacheTTL outlasts an election, so that a new leader inherits caches that still answer.
	cacheTTL = 2 * time.Second
	// maxCacheTTL is the longest that a cluster allows.
	maxCacheTTL = 4 * time.Second
)

// cacheClient is a cache with a client of its own. One that stays with a node of the
// run's own cluster reaches it through a link, and so can be cut off alone.
type cacheClient struct {
	*nearcache.Cache
	client *client.Client
	link   link
}

func (d *driver) openCache(ctx context.Context, at place) (_ *cacheClient, err error) {
	c := new(cacheClient)
	defer func() {
		if err != nil {
			c.close()
			err = fmt.Errorf("cannot open a cache: %w", err)
		}
	}()
	config, _ := d.clients.config(at)
	if at != anywhere && !d.External {
		// It goes to whichever node is at the cache's place by then.
		c.link.dial = func(ctx context.Context) (net.Conn, error) { return d.dial(ctx, at.among(d.Nodes()).Address) }
		config.Dial = c.link.connect
	}
	if c.client, err = client.New(config); err != nil {
		return nil, err
	}
	for {
		attempt, cancel := context.WithTimeout(ctx, d.TimeScale.wait(longWait))
		c.Cache, err = nearcache.New(attempt, c.client, nearcache.Config{Prefix: d.Prefix, TTL: min(d.TimeScale.wait(cacheTTL), maxCacheTTL)})
		cancel()
		if ctx.Err() != nil || !errors.Is(err, client.ErrUnavailable) {
			return c, err
		}
	}
}

func (c *cacheClient) holds(key string) bool {
	state := c.State(key)
	return state == nearcache.Exclusive || state == nearcache.Shared
}

// cutOffDuring silently holds the cache's traffic while wait runs.
func (c *cacheClient) cutOffDuring(wait func()) {
	if c.link.dial != nil {
		defer c.link.cut()()
		wait()
	}
}

func (c *cacheClient) close() {
	if c.Cache != nil {
		_ = c.Close() // if the cluster cannot be told, the cache lapses
	}
	if c.client != nil {
		c.client.Close()
	}
}

func (c *cacheClient) api(*client.Client) registerAPI { return cacheAPI{c.Cache} }

// cacheAPI reads and writes through a cache.
type cacheAPI struct{ cache *nearcache.Cache }

func (d cacheAPI) get(ctx context.Context, key string) (answer, error) {
	got, err := d.cache.Get(ctx, key)
	return answer{seen: entryOf(got)}, err
}

func (d cacheAPI) put(ctx context.Context, key, value string) (answer, error) {
	res, err := d.cache.Put(ctx, key, []byte(value))
	return answer{version: res.Version}, err
}

func (d cacheAPI) cas(ctx context.Context, key, value string, version int64) (answer, error) {
	res, err := d.cache.Cas(ctx, client.CasRequest{Key: key, Value: []byte(value), ComparedVersion: version})
	return answer{version: res.Version, seen: currentIn(err)}, err
}

func (d cacheAPI) delete(ctx context.Context, key string) (answer, error) {
	res, err := d.cache.Delete(ctx, key)
	return deletion(res.Deleted > 0, res.ClusterVersion), err
}
