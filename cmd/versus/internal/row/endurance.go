package row

import (
	"context"
	"errors"
	"log"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/report"
)

// clientCallLimit is how many calls a Go client has under way at most.
const clientCallLimit = 4096

// elections returns a function that says how many have been called since. A term
// also counts those that nobody won.
func (r *round) elections(ctx context.Context) func() (float64, error) {
	before, beforeErr := r.cluster.Term(ctx)
	return func() (float64, error) {
		after, err := r.cluster.Term(ctx)
		return after - before, errors.Join(beforeErr, err)
	}
}

// soak is the row cas for a long time, with an eye on the largest node.
func (r *round) soak(ctx context.Context) ([]report.Figure, error) {
	const samples, samplesPerNote = 600, 20
	var memory, disk []float64
	var sampleErr error
	elections, began := r.elections(ctx), time.Now()
	stopSampling := load.Every(max(r.Duration/samples, 50*time.Millisecond), func() {
		resident, memoryErr := r.cluster.Most((*cluster.Node).ResidentMiB)
		stored, diskErr := r.cluster.Most((*cluster.Node).DiskMiB)
		if sampleErr == nil {
			sampleErr = errors.Join(memoryErr, diskErr)
		}
		if memory, disk = append(memory, resident), append(disk, stored); len(memory)%samplesPerNote == 0 {
			log.Printf("%s at %v: memory %.0f MiB, disk %.0f MiB", r.label, time.Since(began).Round(time.Second), resident, stored)
		}
	})
	res, err := r.casOwnKeys(ctx, 0, nil)
	stopSampling()
	called, electionsErr := elections()
	if err := errors.Join(err, sampleErr, electionsErr); err != nil {
		return nil, err
	}
	if len(memory) < 3 {
		return nil, errors.New("too few samples to show a trend; give a longer --duration")
	}
	failed, _ := res.Failed() // measure has reported the error
	return []report.Figure{
		{Name: "cas", Unit: "/s", Value: res.PerSecond()},
		{Name: "elections", Value: called, Target: report.AtMost(0)},
		{Name: "failed", Value: float64(failed), Target: report.AtMost(0)},
		{Name: "memory", Unit: "MiB", Value: slices.Max(memory)},
		{Name: "memory-growth", Unit: "x", Value: lateGrowth(memory), Target: report.AtMost(1.1)},
		{Name: "disk", Unit: "MiB", Value: slices.Max(disk)},
		{Name: "disk-growth", Unit: "x", Value: lateGrowth(disk), Target: report.AtMost(1.1)},
	}, nil
}

// lateGrowth is the peak of the last third over the peak before it. Peaks are compared
// because memory and disk rise and fall with each collection and snapshot.
func lateGrowth(samples []float64) float64 {
	late := len(samples) * 2 / 3
	return slices.Max(samples[late:]) / slices.Max(samples[:late])
}

// idle reports the share of a core that the busiest node uses, with no client.
func (r *round) idle(ctx context.Context) ([]report.Figure, error) {
	err := load.Sleep(ctx, 2*time.Second) // for the work of starting to end
	if err != nil {
		return nil, err
	}
	before, began := map[*cluster.Node]float64{}, time.Now()
	for _, n := range r.cluster.Nodes {
		if before[n], err = n.CPUSeconds(); err != nil {
			return nil, err
		}
	}
	if err := r.profiled(ctx, func() { _ = load.Sleep(ctx, r.Duration) }); err != nil { // the round notices an interrupt
		return nil, err
	}
	used, err := r.cluster.Most(func(n *cluster.Node) (float64, error) {
		after, err := n.CPUSeconds()
		return after - before[n], err
	})
	return []report.Figure{{Unit: "%", Value: 100 * used / time.Since(began).Seconds(), Target: report.Under(1)}}, err
}

// overload uses enough clients that none holds its callers back.
func (r *round) overload(ctx context.Context) (_ []report.Figure, err error) {
	clients := make([]cluster.Store, (r.Callers+clientCallLimit-1)/clientCallLimit)
	for i := range clients {
		if clients[i], err = r.connect(ctx); err != nil {
			return nil, err
		}
	}
	keys, elections := newOwnKeys(r.Callers), r.elections(ctx)
	res, err := r.measure(ctx, 0, func(ctx context.Context, turn load.Turn) error {
		s := clients[turn.Caller%len(clients)]
		return keys[turn.Caller].advance(ctx, s, s.CAS)
	})
	if err != nil {
		return nil, err
	}
	peak, peakErr := r.cluster.Most((*cluster.Node).PeakMiB)
	called, electionsErr := elections()
	refusals, refusalsErr := r.cluster.Most(func(n *cluster.Node) (float64, error) {
		return n.Metric(ctx, `quorate_request_errors_total{code="overloaded"}`)
	})
	failed, _ := res.Failed() // measure has reported the error
	return []report.Figure{
		{Name: "cas", Unit: "/s", Value: res.PerSecond()},
		{Name: "refusals", Value: refusals},
		{Name: "failed", Value: float64(failed)},
		{Name: "elections", Value: called},
		{Name: "memory", Unit: "MiB", Value: peak, Target: report.AtMost(2048)},
	}, errors.Join(peakErr, electionsErr, refusalsErr, keys.check(ctx, clients[0]))
}
