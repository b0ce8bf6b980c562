package sim

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/simnet"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
	"github.com/quorate-kv/quorate/jepsen/internal/workload"
)

// Record is what happened to one cluster.
type Record struct {
	history.History
	// Terms counts the terms that had a leader.
	Terms int
	// Checks counts the writes that had to commit, and did.
	Checks int
	// Closest is the largest part of its bound that one of them took.
	Closest float64
	// TenantLives counts the tenants that were created, checked and removed.
	TenantLives int
	// Polite is the largest part of its bound that a call took beside a greedy client.
	Polite float64

	workloads []workload.Workload
}

// Run carries out the plan, and must be called in a bubble. It returns a record of each
// cluster, and writes the nodes' logs and the faults to log, from the given level up.
func (p *Plan) Run(log io.Writer, level slog.Level) []Record {
	network := simnet.New()
	network.Impose(p.latency)
	first := p.newCluster(1, network, log, level)
	defer first.close()
	if err := first.form(); err != nil {
		first.violate("no progress", "with no fault, %v", err)
	}
	if p.tenants {
		first.trouble(first.createTenants())
	}

	var (
		saved     *backup
		backingUp sync.WaitGroup
	)
	if p.restore {
		backingUp.Go(func() {
			var err error
			saved, err = first.takeBackup()
			first.trouble(err)
		})
	}
	record := first.exercise(backingUp.Wait)
	if !p.restore || first.ctx.Err() != nil {
		return []Record{record}
	}
	second := p.newCluster(2, network, log, level)
	defer second.close()
	second.secrets = first.secrets
	second.trouble(second.restore(first, saved))
	return []Record{record, second.exercise(func() {})}
}

func (p *Plan) newCluster(number int, network *simnet.Network, log io.Writer, level slog.Level) *cluster {
	c := &cluster{
		plan: p, number: number, network: network, recorder: history.NewRecorder(),
		leaders: map[uint64]*process{}, secrets: map[string]string{},
	}
	c.ctx, c.abort = context.WithCancelCause(context.Background())
	began := time.Now()
	c.logger = slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: level, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey && a.Value.Kind() == slog.KindTime {
			return slog.String(a.Key, fmt.Sprintf("%d/%.6f", number, a.Value.Time().Sub(began).Seconds()))
		}
		return a
	}}))
	return c
}

// exercise runs the workloads while the faults strike, until those have healed and awaitOperator
// has returned. It then lets the cluster come to rest.
func (c *cluster) exercise(awaitOperator func()) Record {
	if c.plan.learner {
		c.trouble(c.grow(true))
	}
	finishWorkloads := c.startWorkloads()
	live := &liveness{cluster: c}
	faulty, healed := context.WithCancel(c.ctx)
	var checking sync.WaitGroup
	checking.Go(func() { live.run(faulty) })
	checking.Go(func() { c.compareStates(faulty) })
	record := Record{workloads: c.plan.workloads}
	if c.plan.tenants {
		checking.Go(func() { c.rotateInUse(faulty) })
		checking.Go(func() { record.TenantLives = c.churnTenants(faulty) })
	}
	if c.plan.greedy {
		checking.Go(func() { c.floodAtRandom(faulty) })
	}
	c.injectAll()
	awaitOperator()
	healed()
	checking.Wait()

	live.check()
	c.trouble(c.awaitRecovery())
	live.check()
	finishWorkloads()
	if c.plan.greedy {
		record.Polite = c.checkFairness()
	}
	states, err := c.lastStates()
	c.trouble(err)
	c.checkMemoryReturned()

	return view(c, func() Record {
		h := history.History{Plan: c.plan.summary(), Ops: c.recorder.Ops(), Episodes: c.episodes, Ending: c.ending}
		h.Ending.States = states
		for i := range h.Episodes {
			h.Episodes[i].End = live.recovery(h.Episodes[i].End)
		}
		record.History, record.Terms, record.Checks, record.Closest = h, len(c.leaders), len(live.commits), live.closest
		return record
	})
}

// startWorkloads returns a function that has them make their last calls, and waits for those.
func (c *cluster) startWorkloads() (finish func()) {
	stop := make(chan struct{})
	env := workload.Env{
		Nodes: c.places, TimeScale: c.plan.timeScale(),
		Prefix: fmt.Sprintf("cluster-%d/", c.number), TeamSize: c.plan.teamSize, Recorder: c.recorder, Stop: stop,
	}
	var running sync.WaitGroup
	for _, w := range c.plan.workloads {
		env := env
		env.Client, env.Via, env.Seed = c.clientIn(w.Tenant), c.plan.viaIn(w.Tenant), c.plan.seed
		if w.Tenant != "" { // other choices than its twin's, so that a leak shows
			env.Seed = newRandom(c.plan.seed, w.Tenant).Uint64()
		}
		running.Go(func() { c.trouble(w.Run(c.ctx, env)) })
	}
	return func() {
		close(stop)
		timeout := time.Duration(float64(operatorTimeout) * c.plan.slowness())
		defer time.AfterFunc(timeout, func() { c.trouble(fmt.Errorf("the workloads did not finish in %v", rounded(timeout))) }).Stop()
		running.Wait()
	}
}
