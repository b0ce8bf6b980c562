package row

import (
	"bytes"
	"context"
	"fmt"
	"sync/atomic"

	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
)

// increments counts what became of the attempts to add 1.
type increments struct{ succeeded, failed atomic.Int64 }

// count counts an attempt, and returns its error.
func (n *increments) count(err error) error {
	if err == nil {
		n.succeeded.Add(1)
	} else {
		n.failed.Add(1)
	}
	return err
}

// explain fails unless the attempts can have led to a sum. One that failed may have been applied.
func (n *increments) explain(what string, sum int64) error {
	if succeeded, failed := n.succeeded.Load(), n.failed.Load(); sum < succeeded || sum > succeeded+failed {
		return fmt.Errorf("%s grew by %d, but %d increments succeeded and %d failed", what, sum, succeeded, failed)
	}
	return nil
}

// check fails unless the attempts explain the value of a key that began absent.
func (n *increments) check(ctx context.Context, s cluster.Store, key string) error {
	value, _, err := s.Get(ctx, key)
	if err != nil {
		return err
	}
	if value != nil && !bytes.Equal(value, dataset.ValueOf(dataset.NumberIn(value), dataset.ValueBytes)) {
		return fmt.Errorf("%s holds a value that nobody wrote", key)
	}
	return n.explain(key, dataset.NumberIn(value))
}
