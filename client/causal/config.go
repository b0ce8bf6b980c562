package causal

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/client"
)

const (
	// MaxValueBytes is the length of the longest value. It leaves room for the clock and the encoding.
	MaxValueBytes = 512 << 10
	// MaxSiblings is the most siblings that the cluster keeps of a key. A sync that would
	// store more, or more than fit in one value, stores what the [Resolver] makes of them.
	MaxSiblings = 16

	defaultMaxUnsyncedBytes = 64 << 20
	defaultTombstoneTTL     = 7 * 24 * time.Hour
)

// Test for these with [errors.Is]. A sync also fails with the client's errors.
var (
	// ErrBacklogFull is a write that would pass [Config.MaxUnsyncedBytes]. It changed nothing.
	ErrBacklogFull = errors.New("too many unsynced writes")
	// ErrUnsynced is a replica that was closed with writes that the cluster may not have.
	ErrUnsynced = errors.New("unsynced writes")
	// ErrForeignValue is a key under the prefix that is not in this package's format.
	// A sync leaves it alone, and goes on with the others.
	ErrForeignValue = errors.New("foreign value")
)

// Config describes a replica. Only Prefix is required.
type Config struct {
	// Prefix is what all its keys start with. The replica holds every such key.
	Prefix string
	// Resolver defaults to [LastWriterWins].
	Resolver Resolver
	// SyncInterval is the pause between syncs in the background. With 0 there are none.
	SyncInterval time.Duration
	// MaxUnsyncedBytes bounds the writes that wait for a sync: the last one of each key,
	// with its key, its value and 256 bytes. 0 means 64 MiB.
	MaxUnsyncedBytes int
	// TombstoneTTL is how long the cluster remembers a delete. A concurrent write that is
	// synced later than that wins without the resolver. 0 means a week.
	TombstoneTTL time.Duration
}

// complete checks a config and fills in the defaults.
func (c Config) complete() (Config, error) {
	if c.Prefix == "" {
		return c, fmt.Errorf("%w: no prefix: give the replicas one of their own, such as \"carts/\"", client.ErrInvalidRequest)
	}
	if c.SyncInterval < 0 || c.MaxUnsyncedBytes < 0 || c.TombstoneTTL < 0 {
		return c, fmt.Errorf("%w: SyncInterval is %v, MaxUnsyncedBytes %d and TombstoneTTL %v; none may be negative",
			client.ErrInvalidRequest, c.SyncInterval, c.MaxUnsyncedBytes, c.TombstoneTTL)
	}
	if c.Resolver == nil {
		c.Resolver = LastWriterWins
	}
	c.MaxUnsyncedBytes = cmp.Or(c.MaxUnsyncedBytes, defaultMaxUnsyncedBytes)
	c.TombstoneTTL = cmp.Or(c.TombstoneTTL, defaultTombstoneTTL)
	return c, nil
}
