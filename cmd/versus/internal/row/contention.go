package row

import (
	"context"
	"errors"
	"sync"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
)

// hotKey has the callers of four clients add 1 to one key.
func (r *round) hotKey(ctx context.Context) (_ float64, err error) {
	var clients [4]cluster.Store
	for i := range clients {
		if clients[i], err = r.connect(ctx); err != nil {
			return 0, err
		}
	}
	hot := dataset.Key(0)
	var made increments
	call := func(ctx context.Context, turn load.Turn) error {
		return made.count(clients[turn.Caller%len(clients)].Update(ctx, hot, func(old []byte) []byte {
			return dataset.ValueOf(dataset.NumberIn(old)+1, dataset.ValueBytes)
		}))
	}
	r.warmUp(ctx, 0, call)
	res, err := r.measure(ctx, 0, call)
	if err != nil {
		return 0, err
	}
	return res.PerSecond(), made.check(ctx, clients[0], hot)
}

// lock has contenders take one lock, and let it go at once.
func (r *round) lock(ctx context.Context) (float64, error) {
	s, err := r.connect(ctx)
	if err != nil {
		return 0, err
	}
	contenders := make([]cluster.LockFunc, r.Callers)
	for i := range contenders {
		if contenders[i], err = s.Contender("versus"); err != nil {
			return 0, err
		}
	}
	var seen holders
	call := func(ctx context.Context, turn load.Turn) error {
		return contenders[turn.Caller](ctx, func(token int64) { seen.add(turn.Caller, token) })
	}
	r.warmUp(ctx, 0, call)
	seen.holderChanges = 0
	res, err := r.measure(ctx, 0, call)
	if err != nil {
		return 0, err
	}
	return float64(seen.holderChanges) / res.Elapsed.Seconds(), seen.err
}

// holders follows a lock from holder to holder.
type holders struct {
	mu            sync.Mutex
	last          int
	lastToken     int64
	holderChanges int64 // a contender that takes it twice in a row makes none
	err           error
}

func (h *holders) add(contender int, token int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if token <= h.lastToken {
		h.err = errors.New("the lock was held out of order")
	}
	if contender != h.last {
		h.holderChanges++
	}
	h.last, h.lastToken = contender, token
}
