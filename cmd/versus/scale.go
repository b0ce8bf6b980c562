package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/internal/load"
)

// casRandomKeys has callers read a random one of the keys that [fill] wrote, and add 1 by
// CAS. It returns how many won each second, and their percentage of all that were tried.
func (r *round) casRandomKeys(ctx context.Context, s quorateStore, keys, size int) (perSecond, percent float64, err error) {
	var made increments
	var lost atomic.Int64
	call := func(ctx context.Context, _ load.Turn) error {
		chosen := key(rand.N(keys))
		value, version, err := s.get(ctx, chosen)
		if err != nil {
			return err
		}
		if _, err = s.cas(ctx, chosen, valueOf(numberIn(value)+1, size), version); errors.Is(err, errConflict) {
			lost.Add(1)
			return nil
		}
		return made.count(err)
	}
	r.warmUp(ctx, 0, call)
	lost.Store(0)
	res, err := r.measure(ctx, 0, call)
	if err != nil {
		return 0, 0, err
	}

	growth := -int64(keys) * int64(keys-1) / 2 // each key began with its own number
	for item, err := range s.List(ctx, client.ListRequest{Keys: client.Prefix(keyPrefix)}) {
		if err != nil {
			return 0, 0, err
		}
		growth += numberIn(item.Value)
	}
	failed, _ := res.Failed() // measure has reported the error
	won := float64(res.Latency.Count() - lost.Load())
	return won / res.Elapsed.Seconds(), 100 * won / float64(res.Latency.Count()+failed), made.explain("the sum of all keys", growth)
}

func (r *round) firstTry(ctx context.Context) ([]figure, error) {
	const keys = 10_000
	s, err := dialQuorate(r.cluster.nodes)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	if err := fill(ctx, s, keys, valueBytes); err != nil {
		return nil, err
	}
	_, percent, err := r.casRandomKeys(ctx, s, keys, valueBytes)
	return []figure{{"", "%", percent, over(90)}}, err
}

// scale measures two clusters, one with ten times the keys of the other.
func (r *round) scale(ctx context.Context) (figures []figure, err error) {
	const growth = 10
	label, keys := r.label, r.options.keys
	r.label = label + "-small"
	small, err := r.atSize(ctx, keys/growth)
	if err = errors.Join(err, r.end()); err != nil {
		return nil, err
	}
	if err := r.begin(ctx); err != nil {
		return nil, err
	}
	r.label = label + "-large"
	large, err := r.atSize(ctx, keys)
	if err != nil {
		return nil, err
	}
	for i, f := range large {
		want := atMost(growth)
		if f.unit == "/s" {
			want = over(0.75)
		}
		figures = append(figures,
			figure{fmt.Sprint(f.name, "-", keys/growth), f.unit, small[i].value, target{}},
			figure{fmt.Sprint(f.name, "-", keys), f.unit, f.value, target{}},
			figure{f.name + "-growth", "x", f.value / small[i].value, want})
	}
	return figures, nil
}

func (r *round) atSize(ctx context.Context, keys int) ([]figure, error) {
	resident, err := r.memoryWith(ctx, keys)
	if err != nil {
		return nil, err
	}
	s, err := dialQuorate(r.cluster.nodes)
	if err != nil {
		return nil, err
	}
	defer s.Close()

	began := time.Now()
	summary, err := s.Backup(ctx, io.Discard, client.BackupRequest{})
	backup := time.Since(began)
	if err != nil {
		return nil, err
	}
	if summary.Keys != int64(keys) {
		return nil, fmt.Errorf("the backup has %d keys of %d", summary.Keys, keys)
	}
	restart, err := r.restartFollower(ctx)
	if err != nil {
		return nil, err
	}
	perSecond, _, err := r.casRandomKeys(ctx, s, keys, smallBytes)
	return []figure{
		{name: "cas", unit: "/s", value: perSecond},
		{name: "memory", unit: "MiB", value: resident},
		{name: "backup", unit: "ms", value: load.Milliseconds(backup)},
		{name: "restart", unit: "ms", value: load.Milliseconds(restart)},
	}, err
}

// restartFollower kills a follower, and times it from its start to its first linearizable read.
func (r *round) restartFollower(ctx context.Context) (time.Duration, error) {
	n, err := r.cluster.follower(ctx)
	if err != nil {
		return 0, err
	}
	if err := n.kill(); err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	began := time.Now()
	if err := n.start(ctx, r.system.command(n, r.cluster.nodes)); err != nil {
		return 0, err
	}
	err = r.cluster.awaitAnswer(ctx, n)
	return time.Since(began), err
}
