package row

import (
	"bytes"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
)

const watchRate = 200

// watch times writes from their start until their event comes from a follower.
func (r *round) watch(ctx context.Context) (float64, error) {
	writer, err := r.connect(ctx)
	if err != nil {
		return 0, err
	}
	follower, err := r.cluster.Follower(ctx)
	if err != nil {
		return 0, err
	}
	watcher, err := r.connectTo(follower)
	if err != nil {
		return 0, err
	}

	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	events, err := watcher.Watch(ctx, cluster.KeyPrefix)
	if err != nil {
		return 0, err
	}
	var transit atomic.Pointer[load.Transit]
	transit.Store(load.NewTransit())
	watching.Go(func() { stop(events(func(value []byte) { transit.Load().Arrive(value) })) })

	call := func(ctx context.Context, turn load.Turn) error {
		return writer.Put(ctx, dataset.Key(turn.Caller), transit.Load().Stamp(bytes.Clone(dataset.Filler), time.Now()))
	}
	awaitEvents := func(of load.Result) error {
		ctx, cancel := context.WithTimeout(ctx, callTimeout)
		defer cancel()
		return transit.Load().Await(ctx, of.Latency.Count())
	}
	if err := awaitEvents(r.warmUp(ctx, watchRate, call)); err != nil {
		return 0, err
	}
	transit.Store(load.NewTransit())
	res, err := r.measure(ctx, watchRate, call)
	if err == nil {
		err = awaitEvents(res)
	}
	return load.Milliseconds(transit.Load().Latency.Percentile(99)), err
}
