package row

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
	"github.com/quorate-kv/quorate/cmd/versus/internal/report"
)

// ownKeys is a counter for each caller, which it alone advances by CAS.
type ownKeys []ownKey

type ownKey struct {
	key             string
	number, version int64
	stale           bool // a CAS has failed since they were known
	increments
}

func newOwnKeys(callers int) ownKeys {
	keys := make(ownKeys, callers)
	for i := range keys {
		keys[i].key = dataset.Key(i)
	}
	return keys
}

// advance adds 1 by cas. It reads only after a failure.
func (k *ownKey) advance(ctx context.Context, s cluster.Store, cas cluster.CASFunc) error {
	if k.stale {
		value, version, err := s.Get(ctx, k.key)
		if err != nil {
			return err
		}
		k.number, k.version = dataset.NumberIn(value), version
	}
	k.number++
	version, err := cas(ctx, k.key, dataset.ValueOf(k.number, dataset.ValueBytes), k.version)
	k.version, k.stale = version, err != nil
	return k.count(err)
}

func (keys ownKeys) check(ctx context.Context, s cluster.Store) error {
	return dataset.ForEach(ctx, len(keys), func(ctx context.Context, i int) error { return keys[i].check(ctx, s, keys[i].key) })
}

// casOwnKeys measures callers on their own keys, through cas or, if that is nil, the official client.
func (r *round) casOwnKeys(ctx context.Context, rate int64, cas cluster.CASFunc) (load.Result, error) {
	s, err := r.connect(ctx)
	if err != nil {
		return load.Result{}, err
	}
	if cas == nil {
		cas = s.CAS
	}
	keys := newOwnKeys(r.Callers)
	call := func(ctx context.Context, turn load.Turn) error { return keys[turn.Caller].advance(ctx, s, cas) }
	r.warmUp(ctx, rate, call)
	res, err := r.measure(ctx, rate, call)
	if err != nil {
		return res, err
	}
	return res, keys.check(ctx, s)
}

func (r *round) cas(ctx context.Context) (float64, error) {
	res, err := r.casOwnKeys(ctx, 0, nil)
	return res.PerSecond(), err
}

func (r *round) casLone(ctx context.Context) (float64, error) {
	res, err := r.casOwnKeys(ctx, 0, nil)
	if err != nil {
		return 0, err
	}
	return load.Milliseconds(res.Latency.Percentile(50)), nil
}

func (r *round) casUnary(ctx context.Context) (float64, error) {
	leader, err := r.cluster.Leader(ctx)
	if err != nil {
		return 0, err
	}
	conn, err := grpc.NewClient(leader.Address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	res, err := r.casOwnKeys(ctx, 0, r.system.Stub(conn))
	return res.PerSecond(), err
}

// pacedP99 reports the p99 of CAS at 500 a second.
func pacedP99(want report.Target) func(*round, context.Context) ([]report.Figure, error) {
	return func(r *round, ctx context.Context) ([]report.Figure, error) {
		res, err := r.casOwnKeys(ctx, 500, nil)
		if err != nil {
			return nil, err
		}
		return []report.Figure{{Unit: "ms", Value: load.Milliseconds(res.Latency.Percentile(99)), Target: want}}, nil
	}
}
