package dataset

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
)

const (
	// Prefix starts every [Key] below a hundred million, and no key that has a name.
	Prefix = cluster.KeyPrefix + "0"
	// ValueBytes is the usual size of a value.
	ValueBytes = 256
	// SmallBytes is the size of values where there are very many.
	SmallBytes = 100
)

// Filler is the same in every run, and does not compress.
var Filler = func() []byte {
	random := make([]byte, ValueBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random) // it never fails
	return random
}()

// Key returns the key with a number.
func Key(i int) string { return fmt.Sprintf("%s%09d", cluster.KeyPrefix, i) }

// ValueOf returns a value that holds a number.
func ValueOf(number int64, size int) []byte {
	value := bytes.Clone(Filler[:size])
	binary.BigEndian.PutUint64(value, uint64(number))
	return value
}

// NumberIn returns the number in a value, which is 0 for an absent key.
func NumberIn(value []byte) int64 {
	if len(value) < 8 {
		return 0
	}
	return int64(binary.BigEndian.Uint64(value))
}

// Fill gives each of n keys its own number, as quickly as the store allows.
func Fill(ctx context.Context, s cluster.Store, n, size int) error {
	return FillLeased(ctx, s, n, size, 0)
}

// FillLeased is [Fill] with keys that end with a lease.
func FillLeased(ctx context.Context, s cluster.Store, n, size int, lease cluster.Lease) error {
	return ForEach(ctx, (n+cluster.BatchKeys-1)/cluster.BatchKeys, func(ctx context.Context, batch int) error {
		values := make(map[string][]byte, cluster.BatchKeys)
		for i := batch * cluster.BatchKeys; i < min((batch+1)*cluster.BatchKeys, n); i++ {
			values[Key(i)] = ValueOf(int64(i), size)
		}
		// A store that sheds load is asked again. Writing the same twice does no harm.
		return cluster.Retry(ctx, func(ctx context.Context) error { return s.PutAll(ctx, values, lease) })
	})
}

// CheckOwnNumber fails unless a key is as [Fill] leaves it.
func CheckOwnNumber(ctx context.Context, s cluster.Store, i, size int) error {
	value, _, err := s.Get(ctx, Key(i))
	if err == nil && !bytes.Equal(value, ValueOf(int64(i), size)) {
		err = fmt.Errorf("%s does not hold what was written", Key(i))
	}
	return err
}

// ForEach calls do for 0 to n-1, many at once, and stops at the first error.
func ForEach(ctx context.Context, n int, do func(ctx context.Context, i int) error) error {
	if n == 0 {
		return nil
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	plan := load.Plan{Callers: 64, Calls: int64(n), Timeout: 30 * time.Second}
	plan.Run(ctx, new(load.Tally), func(ctx context.Context, turn load.Turn) error {
		err := do(ctx, int(turn.Number))
		if err != nil {
			fail(err)
		}
		return err
	})
	return context.Cause(ctx)
}
