package row

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
)

// settleTime is the quiet between loading and reading the memory.
const settleTime = 10 * time.Second

func (r *round) memory(ctx context.Context) (float64, error) {
	return r.memoryWith(ctx, r.config.Keys)
}

// memoryWith writes keys, and returns the leader's resident memory.
func (r *round) memoryWith(ctx context.Context, keys int) (float64, error) {
	s, err := r.connect(ctx)
	if err != nil {
		return 0, err
	}
	if err := dataset.Fill(ctx, s, keys, dataset.SmallBytes); err != nil {
		return 0, err
	}
	leader, err := r.cluster.Leader(ctx)
	if err != nil {
		return 0, err
	}
	if err := load.Sleep(ctx, settleTime); err != nil {
		return 0, err
	}
	resident, err := leader.ResidentMiB()
	if err != nil {
		return 0, err
	}
	return resident, checkFilled(ctx, s, keys) // only now, since reading takes memory too
}

// checkFilled counts the keys, and reads a sample of them.
func checkFilled(ctx context.Context, s cluster.Store, keys int) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if found, err := s.Count(ctx, cluster.KeyPrefix); err != nil {
		return err
	} else if found != int64(keys) {
		return fmt.Errorf("%d keys were written, but %d are there", keys, found)
	}
	return dataset.ForEach(ctx, 1000, func(ctx context.Context, _ int) error {
		return dataset.CheckOwnNumber(ctx, s, rand.N(keys), dataset.SmallBytes)
	})
}
