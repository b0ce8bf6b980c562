package row

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
	"github.com/quorate-kv/quorate/cmd/versus/internal/report"
)

// raisedQuotaBytes is room for ten million small keys, and more.
const raisedQuotaBytes = 16 << 30

// casRandomKeys has callers read a random one of the keys that [dataset.Fill] wrote, and add 1 by
// CAS. It returns how many won each second, and their percentage of all that were tried.
func (r *round) casRandomKeys(ctx context.Context, s cluster.Store, keys, size int) (perSecond, percent float64, err error) {
	var made increments
	var lost atomic.Int64
	call := func(ctx context.Context, _ load.Turn) error {
		chosen := dataset.Key(rand.N(keys))
		value, version, err := s.Get(ctx, chosen)
		if err != nil {
			return err
		}
		if _, err = s.CAS(ctx, chosen, dataset.ValueOf(dataset.NumberIn(value)+1, size), version); errors.Is(err, cluster.ErrConflict) {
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
	for item, err := range cluster.QuorateClient(s).List(ctx, client.ListRequest{Keys: client.Prefix(cluster.KeyPrefix)}) {
		if err != nil {
			return 0, 0, err
		}
		growth += dataset.NumberIn(item.Value)
	}
	failed, _ := res.Failed() // measure has reported the error
	won := float64(res.Latency.Count() - lost.Load())
	return won / res.Elapsed.Seconds(), 100 * won / float64(res.Latency.Count()+failed), made.explain("the sum of all keys", growth)
}

func (r *round) firstTry(ctx context.Context) ([]report.Figure, error) {
	const keys = 10_000
	s, err := r.connectTo(r.cluster.Nodes...)
	if err != nil {
		return nil, err
	}
	if err := dataset.Fill(ctx, s, keys, dataset.ValueBytes); err != nil {
		return nil, err
	}
	_, percent, err := r.casRandomKeys(ctx, s, keys, dataset.ValueBytes)
	return []report.Figure{{Unit: "%", Value: percent, Target: report.Over(90)}}, err
}

// scale measures two clusters, one with ten times the keys of the other.
func (r *round) scale(ctx context.Context) ([]report.Figure, error) {
	return r.grow(ctx, r.config.Keys, 10, report.Over(0.75))
}

// tenMillion compares ten million keys with 100,000.
func (r *round) tenMillion(ctx context.Context) ([]report.Figure, error) {
	return r.grow(ctx, 10_000_000, 100, report.Over(0.7))
}

// grow measures a cluster with keys, and one with fewer by the factor growth. throughput is the
// target for the ratio of their speeds.
func (r *round) grow(ctx context.Context, keys, growth int, throughput report.Target) (figures []report.Figure, err error) {
	label := r.label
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
		want := report.AtMost(float64(growth))
		if f.Unit == "/s" {
			want = throughput
		}
		figures = append(figures,
			report.Figure{Name: fmt.Sprint(f.Name, "-", keys/growth), Unit: f.Unit, Value: small[i].Value},
			report.Figure{Name: fmt.Sprint(f.Name, "-", keys), Unit: f.Unit, Value: f.Value},
			report.Figure{Name: f.Name + "-growth", Unit: "x", Value: f.Value / small[i].Value, Target: want})
	}
	return figures, nil
}

func (r *round) atSize(ctx context.Context, keys int) ([]report.Figure, error) {
	s, err := r.connectTo(r.cluster.Nodes...)
	if err != nil {
		return nil, err
	}
	if _, err := cluster.QuorateClient(s).Configure(ctx, client.Settings{QuotaBytes: raisedQuotaBytes}); err != nil {
		return nil, err
	}
	resident, err := r.memoryWith(ctx, keys)
	if err != nil {
		return nil, err
	}

	began := time.Now()
	summary, err := cluster.QuorateClient(s).Backup(ctx, io.Discard, client.BackupRequest{})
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
	catchUp, err := r.replaceFollower(ctx, s)
	if err != nil {
		return nil, err
	}
	perSecond, _, err := r.casRandomKeys(ctx, s, keys, dataset.SmallBytes)
	return []report.Figure{
		{Name: "cas", Unit: "/s", Value: perSecond},
		{Name: "memory", Unit: "MiB", Value: resident},
		{Name: "backup", Unit: "ms", Value: load.Milliseconds(backup)},
		{Name: "restart", Unit: "ms", Value: load.Milliseconds(restart)},
		{Name: "catch-up", Unit: "ms", Value: load.Milliseconds(catchUp)},
	}, err
}

// restartFollower kills a follower, and times it from its start to its first linearizable read.
func (r *round) restartFollower(ctx context.Context) (time.Duration, error) {
	n, err := r.cluster.Follower(ctx)
	if err != nil {
		return 0, err
	}
	if err := n.Kill(); err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, cluster.StartTimeout)
	defer cancel()
	began := time.Now()
	if err := n.Start(ctx, r.system.Command(n, r.cluster.Nodes)); err != nil {
		return 0, err
	}
	err = r.cluster.AwaitAnswer(ctx, n)
	return time.Since(began), err
}

// replaceFollower wipes a follower, and times it from when it is added to its first linearizable read.
func (r *round) replaceFollower(ctx context.Context, s cluster.Store) (time.Duration, error) {
	n, err := r.cluster.Follower(ctx)
	if err != nil {
		return 0, err
	}
	if err := errors.Join(n.Kill(), os.RemoveAll(n.Dir)); err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, cluster.StartTimeout)
	defer cancel()
	if err := n.Start(ctx, r.system.Command(n, r.cluster.Nodes)); err != nil {
		return 0, err
	}
	began := time.Now()
	if _, err := cluster.QuorateClient(s).AddMember(ctx, client.AddMemberRequest{Endpoint: n.Address}); err != nil {
		return 0, err
	}
	err = r.cluster.AwaitAnswer(ctx, n)
	return time.Since(began), err
}
