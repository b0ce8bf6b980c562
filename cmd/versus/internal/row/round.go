package row

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/report"
)

const (
	// callTimeout is for a cluster that hangs. One that is only slow should not meet it.
	callTimeout = 30 * time.Second
	// warmUpTime lets connections open and buffers grow before the clock starts.
	warmUpTime = 500 * time.Millisecond
)

// Config is what the command line says about every row.
type Config struct {
	Keys         int    // how many, where a row has very many
	AllEndpoints bool   // clients get every node's address, and not only the leader's
	Profile      string // a directory for CPU profiles, if any are wanted
}

// Run measures a row on each side in turn, and swaps who goes first, so that
// a machine that drifts favours neither.
func (r Row) Run(ctx context.Context, systems []cluster.System, dir string, o Config) (results []report.Result, err error) {
	order := slices.Clone(systems)
	if r.QuorateOnly() {
		order = slices.DeleteFunc(order, func(s cluster.System) bool { return s.Name() != cluster.QuorateName })
	}
	for number := 1; number <= r.Rounds; number++ {
		for _, s := range order {
			if r.viaEtcd {
				s = s.ViaEtcd()
			}
			one := &round{Effort: r.Effort, secure: r.secure, config: o, system: s, parent: dir, label: fmt.Sprintf("%s-%s-%d", r.Name, s.Name(), number)}
			figures, err := one.run(ctx, r)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", one.label, err)
			}
			for i, f := range figures {
				if i == len(results) {
					results = append(results, report.Result{Kind: r.Kind(), Row: r.Name, Title: r.title, Figure: f.Name, Unit: f.Unit, Target: f.Target, Rounds: map[string][]float64{}})
				}
				results[i].Rounds[s.Name()] = append(results[i].Rounds[s.Name()], f.Value)
				log.Printf("%s, round %d of %d: %s %s", results[i].Name(), number, r.Rounds, s.Name(), report.WithUnit(f.Value, f.Unit))
			}
		}
		slices.Reverse(order)
	}
	return results, nil
}

// round is one measurement of one side. It owns a cluster, and the clients of it.
type round struct {
	Effort
	secure bool
	config Config
	system cluster.System
	parent string // of the cluster's directory
	label  string

	cluster *cluster.Cluster
	clients []io.Closer
}

func (r *round) run(ctx context.Context, of Row) (figures []report.Figure, err error) {
	defer func() { err = errors.Join(err, ctx.Err(), r.end()) }()
	if err := r.begin(ctx); err != nil {
		return nil, err
	}
	switch {
	case of.report != nil:
		return of.report(r, ctx)
	case of.greed != nil:
		return r.beside(ctx, *of.greed)
	}
	value, err := of.compare(r, ctx)
	return []report.Figure{{Unit: of.unit, Value: value, Target: of.target}}, err
}

func (r *round) begin(ctx context.Context) (err error) {
	r.cluster, err = cluster.Start(ctx, r.system, r.parent, r.nodes, r.secure)
	return err
}

func (r *round) end() error {
	for _, c := range slices.Backward(r.clients) {
		c.Close()
	}
	stopping := r.cluster
	r.clients, r.cluster = nil, nil
	if stopping == nil {
		return nil
	}
	return stopping.Stop()
}

// connect returns a client of the leader, where both sides are at their fastest.
func (r *round) connect(ctx context.Context) (cluster.Store, error) {
	if r.config.AllEndpoints {
		return r.connectTo(r.cluster.Nodes...)
	}
	leader, err := r.cluster.Leader(ctx)
	if err != nil {
		return nil, err
	}
	return r.connectTo(leader)
}

func (r *round) connectTo(nodes ...*cluster.Node) (cluster.Store, error) {
	s, err := r.system.Connect(nodes)
	if err == nil {
		r.clients = append(r.clients, s)
	}
	return s, err
}

// plan is the round's load, at a rate or, for 0, as fast as it goes.
func (r *round) plan(rate int64) load.Plan {
	return load.Plan{Callers: r.Callers, Rate: rate, Duration: r.Duration, Timeout: callTimeout}
}

// warmUp makes calls that are not measured.
func (r *round) warmUp(ctx context.Context, rate int64, call load.Call) load.Result {
	plan := r.plan(rate)
	plan.Duration = warmUpTime
	return plan.Run(ctx, new(load.Tally), call)
}

// measure makes the calls that count. It fails if none succeeds.
func (r *round) measure(ctx context.Context, rate int64, call load.Call) (res load.Result, err error) {
	err = r.profiled(ctx, func() { res = r.plan(rate).Run(ctx, new(load.Tally), call) })
	if err != nil {
		return res, err
	}
	failed, first := res.Failed()
	if res.Latency.Count() == 0 {
		return res, errors.Join(errors.New("no call succeeded"), first)
	}
	if failed > 0 {
		log.Printf("%s: %d calls failed and do not count, the first with: %v", r.label, failed, first)
	}
	if res.Missed > 0 {
		log.Printf("%s: %d calls were due but never made, so the true latency is higher", r.label, res.Missed)
	}
	return res, nil
}
