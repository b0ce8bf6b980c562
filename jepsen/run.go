package jepsen

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
	"github.com/quorate-kv/quorate/jepsen/internal/fault"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
	"github.com/quorate-kv/quorate/jepsen/internal/report"
	"github.com/quorate-kv/quorate/jepsen/internal/workload"
)

const (
	// finishTimeout bounds the workloads' last calls, once the faults are over.
	finishTimeout = 2 * time.Minute
	// contactTimeout bounds the first and the last call to somebody else's cluster.
	contactTimeout = 10 * time.Second
	progressEvery  = 5 * time.Second
)

// run is a check under way. Its methods belong to one goroutine.
type run struct {
	plan
	history  history.History
	recorder *history.Recorder
	prefix   string
}

// record carries out a plan, and returns what happened.
func record(ctx context.Context, p plan, logDir, dataDir string) (_ *history.History, err error) {
	r := &run{plan: p, history: history.History{Plan: p.summary()}}
	// Not from the seed: two checks of one cluster must not meet.
	r.prefix = "quorate-check/" + strings.ToLower(rand.Text()) + "/"
	fmt.Fprintf(p.Progress, "checking %d nodes for %v with seed %d\n", p.Nodes, p.Duration, p.Seed)
	if need := p.leastTime(); p.Duration < need {
		fmt.Fprintf(p.Progress, "%v is too short for each fault to strike once, so this will take about %v\n", p.Duration, need)
	}
	if p.external() {
		err = r.visit(ctx)
	} else {
		err = r.torture(ctx, cluster.Config{Binary: p.Binary, OldBinary: p.OldBinary, LogStore: p.LogStore, Nodes: p.Nodes, LogDir: logDir, DataDir: dataDir})
	}
	if ctx.Err() != nil {
		return nil, fmt.Errorf("stopped before a verdict: %w", context.Cause(ctx))
	}
	return &r.history, err
}

// torture checks a cluster of its own.
func (r *run) torture(ctx context.Context, config cluster.Config) error {
	c, err := cluster.Start(ctx, config)
	if err != nil {
		return err
	}
	defer func() { r.history.Ending.Crashes = c.Close() }()
	if r.upgrades() {
		if err := requireOlder(ctx, c); err != nil {
			return err
		}
	}

	nodes := func() (nodes []workload.Node) {
		for _, n := range c.Nodes() {
			nodes = append(nodes, workload.Node{
				Name: n.Name, Address: n.Address(cluster.GRPC),
				HTTP: n.Address(cluster.HTTP), Memcached: n.Address(cluster.Memcached), Etcd: n.Address(cluster.Etcd),
			})
		}
		return nodes
	}
	healthy := r.drive(ctx, nodes, func() error {
		schedule := fault.Schedule{Faults: r.faults, Cluster: c, Seed: r.Seed, Now: r.recorder.Now, Until: r.Duration, Report: r.noteEpisode}
		switch {
		case r.upgrades():
			return schedule.RunUpgrade(ctx, featureLevel)
		case len(r.faults) > 0:
			return schedule.Run(ctx)
		}
		return nil
	})
	if healthy {
		r.history.Ending.States, err = c.States(ctx)
		r.trouble(err)
	}
	return nil
}

// visit checks somebody else's cluster, and leaves it as it was.
func (r *run) visit(ctx context.Context) error {
	config := r.Client
	config.Consistency = client.Quorum
	c, err := client.New(config)
	if err != nil {
		return err
	}
	defer c.Close()
	clean := func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, contactTimeout)
		defer cancel()
		_, err := c.DeletePrefix(ctx, r.prefix)
		return err
	}
	// Nothing is written before it is known that it can be deleted.
	if err := clean(ctx); err != nil {
		return err
	}
	var nodes []workload.Node
	for _, endpoint := range r.Client.Endpoints {
		nodes = append(nodes, workload.Node{Name: endpoint, Address: endpoint})
	}
	fmt.Fprintf(r.Progress, "writing under %s\n", r.prefix)
	r.drive(ctx, func() []workload.Node { return nodes }, func() error { return nil })
	if err := clean(context.WithoutCancel(ctx)); err != nil {
		r.trouble(fmt.Errorf("keys are left: %w; run `quorate del --prefix %s`", err, r.prefix))
	}
	return nil
}

// drive runs the workloads during inject, and then for the rest of the duration. It
// reports whether inject left the cluster healthy.
func (r *run) drive(ctx context.Context, nodes func() []workload.Node, inject func() error) (healthy bool) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	r.recorder = history.NewRecorder()
	stop := make(chan struct{})
	env := workload.Env{
		Nodes: nodes, External: r.external(), Client: r.Client, Via: r.Via, Prefix: r.prefix, Seed: r.Seed, Recorder: r.recorder, Stop: stop,
	}
	var running sync.WaitGroup
	errs := make([]error, len(r.workloads))
	for i, w := range r.workloads {
		running.Go(func() { errs[i] = w.Run(ctx, env) })
	}

	err := inject()
	if r.trouble(err); err == nil {
		r.waitOut(ctx)
	} else {
		cancel() // the last calls would wait in vain
	}
	close(stop)
	defer time.AfterFunc(finishTimeout, cancel).Stop()
	running.Wait()
	r.history.Ops = r.recorder.Ops()
	if err != nil {
		return false
	}
	for _, err := range errs {
		r.trouble(err)
	}
	return true
}

func (r *run) waitOut(ctx context.Context) {
	for r.recorder.Now() < r.Duration && notify.Sleep(ctx, min(progressEvery, r.Duration-r.recorder.Now()), nil) {
		r.progress("")
	}
}

func (r *run) noteEpisode(e history.Episode) {
	r.history.Episodes = append(r.history.Episodes, e)
	r.progress(e.Name() + ": " + cmp.Or(e.Evidence, "did not bite"))
}

func (r *run) progress(news string) {
	line := fmt.Sprintf("%7s %7d calls  %s", report.Seconds(r.recorder.Now()), len(r.recorder.Ops()), news)
	fmt.Fprintln(r.Progress, strings.TrimRight(line, " "))
}

// trouble records err, if there is one, as a broken promise or else a reason to doubt the run.
func (r *run) trouble(err error) {
	if broken, ok := errors.AsType[*fault.BreachError](err); ok {
		r.history.Ending.Breaches = append(r.history.Ending.Breaches, broken.Breach)
	} else if err != nil {
		r.history.Ending.Troubles = append(r.history.Ending.Troubles, strings.ReplaceAll(err.Error(), "\n", "; "))
	}
}
