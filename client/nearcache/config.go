package nearcache

import (
	"cmp"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/client"
)

const (
	defaultMaxBytes = 64 << 20
	defaultTTL      = 2 * time.Second
)

// Config describes a cache. The zero value is a coherent cache of all keys.
type Config struct {
	// Prefix is what all its keys start with.
	Prefix string
	// MaxBytes bounds its lines: keys, values, and 512 bytes for each. 0 means 64 MiB.
	MaxBytes int
	// TTL is how long the cache answers without word from the cluster, and so how long
	// it can delay a write. It is 100 ms to 4 s, and 0 means 2 s.
	TTL time.Duration
	// Weak makes the cache follow a watch. It then has no TTL and never delays a write,
	// but a hit may be as old as [Cache.Staleness].
	Weak bool
	// MaxStaleness stops a weak cache's hits while it may be staler than this. 0 sets no bound.
	MaxStaleness time.Duration
}

// complete checks a config and fills in the defaults. The cluster judges the TTL and the prefix.
func (c Config) complete() (Config, error) {
	switch {
	case c.MaxBytes < 0 || c.MaxStaleness < 0:
		return c, fmt.Errorf("%w: MaxBytes is %d and MaxStaleness is %v; neither may be negative",
			client.ErrInvalidRequest, c.MaxBytes, c.MaxStaleness)
	case c.Weak && c.TTL != 0:
		return c, fmt.Errorf("%w: a weak cache has no TTL; set MaxStaleness instead", client.ErrInvalidRequest)
	case !c.Weak && c.MaxStaleness != 0:
		return c, fmt.Errorf("%w: a coherent cache is never stale; set Weak, or leave MaxStaleness out", client.ErrInvalidRequest)
	}
	c.MaxBytes, c.TTL = cmp.Or(c.MaxBytes, defaultMaxBytes), cmp.Or(c.TTL, defaultTTL).Truncate(time.Millisecond)
	return c, nil
}
