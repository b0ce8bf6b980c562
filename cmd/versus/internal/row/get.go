package row

import (
	"bytes"
	"context"
	"fmt"
	"sync/atomic"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
)

// get has each caller read a key of its own, and checks every answer.
func (r *round) get(ctx context.Context) (float64, error) {
	s, err := r.connect(ctx)
	if err != nil {
		return 0, err
	}
	if err := dataset.Fill(ctx, s, r.Callers, dataset.ValueBytes); err != nil {
		return 0, err
	}
	keys, values := make([]string, r.Callers), make([][]byte, r.Callers)
	for i := range keys {
		keys[i], values[i] = dataset.Key(i), dataset.ValueOf(int64(i), dataset.ValueBytes)
	}
	var wrong atomic.Int64
	call := func(ctx context.Context, turn load.Turn) error {
		value, _, err := s.Get(ctx, keys[turn.Caller])
		if err == nil && !bytes.Equal(value, values[turn.Caller]) {
			wrong.Add(1)
		}
		return err
	}
	r.warmUp(ctx, 0, call)
	res, err := r.measure(ctx, 0, call)
	if wrong.Load() > 0 {
		return 0, fmt.Errorf("%d reads did not return what was written", wrong.Load())
	}
	return res.PerSecond(), err
}
