package row

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
)

// queueBacklog is short, because etcd's recipe sorts the whole queue for each item.
const queueBacklog = 100

// queue has each worker put an item and then take one, so the backlog stays as it is.
func (r *round) queue(ctx context.Context) (float64, error) {
	s, err := r.connect(ctx)
	if err != nil {
		return 0, err
	}
	workers := make([]cluster.Worker, r.Callers)
	for i := range workers {
		if workers[i], err = s.Worker(ctx, "versus"); err != nil {
			return 0, err
		}
	}
	var (
		made  atomic.Int64
		taken sync.Map
	)
	put := func(ctx context.Context, w cluster.Worker) error {
		return w.Put(ctx, strconv.FormatInt(made.Add(1), 10))
	}
	for range queueBacklog {
		if err := put(ctx, workers[0]); err != nil {
			return 0, err
		}
	}
	call := func(ctx context.Context, turn load.Turn) error {
		if err := put(ctx, workers[turn.Caller]); err != nil {
			return err
		}
		item, err := workers[turn.Caller].Take(ctx)
		if _, twice := taken.Swap(item, true); twice && err == nil {
			return fmt.Errorf("item %s was taken twice", item)
		}
		return err
	}
	r.warmUp(ctx, 0, call)
	res, err := r.measure(ctx, 0, call)
	return res.PerSecond(), err
}
