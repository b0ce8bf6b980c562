package workload

import (
	"context"
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/etcdclient"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// minRun is the shortest run that can count on enough answers, however slow the machine.
const minRun = time.Second

// driver is one workload's run.
type driver struct {
	Env
	name    string
	clients clients
	etcd    etcdclient.Client
	// places has one for each node at the start, and one for a client that finds the leader.
	places    []place
	processes atomic.Int32 // how many there have been
	answers   atomic.Int64 // how many calls the cluster has answered or rejected
}

func newDriver(w Workload, env Env) *driver {
	env.Prefix += w.Name + "/"
	places := []place{anywhere}
	for i := range env.Nodes() {
		places = append(places, place(i))
	}
	return &driver{
		Env: env, name: w.String(), places: places,
		clients: clients{pattern: env.Client, nodes: env.Nodes}, etcd: etcdclient.Client{Dial: env.dial, Token: env.Client.Token},
	}
}

// newProcess returns a process whose choices follow from the seed, the workload
// and how many were made before it.
func (d *driver) newProcess(at place) *process {
	id := int(d.processes.Add(1) - 1)
	stream := fnv.New64()
	stream.Write([]byte(d.name))
	return &process{driver: d, id: id, at: at, textConn: textConn{dial: d.dial}, rng: rand.New(rand.NewPCG(d.Seed, stream.Sum64()+uint64(id)))}
}

// role is what a process does, over and over.
type role struct {
	// pace is the mean rest between two steps. It keeps a history small enough to judge.
	pace time.Duration
	step func(ctx context.Context, p *process)
}

// runRoles runs a process for each role at each place, until the run stops. A step
// under way is left to finish.
func (d *driver) runRoles(ctx context.Context, roles ...role) {
	var teams sync.WaitGroup
	for _, r := range roles {
		for places := range slices.Chunk(d.places, max(1, d.TeamSize)) {
			var team []*process
			for _, at := range places {
				team = append(team, d.newProcess(at))
			}
			teams.Go(func() { d.runTeam(ctx, r, team, places) })
		}
	}
	teams.Wait()
}

// runTeam has processes start each step at the same instant and the same place, which is each
// of their places in turn.
func (d *driver) runTeam(ctx context.Context, r role, team []*process, places []place) {
	pace, first := d.TimeScale.rest(r.pace), team[0]
	for turn := 0; first.rest(ctx, pace, d.Stop) || d.starved() && first.rest(ctx, pace, nil); turn++ {
		var steps sync.WaitGroup
		for _, p := range team {
			p.at = places[turn%len(places)]
			steps.Go(func() { r.step(ctx, p) })
		}
		steps.Wait()
	}
	for _, p := range team {
		p.textConn.close()
	}
}

// starved reports whether the run must go on, because it was long enough but the
// machine too slow for a verdict.
func (d *driver) starved() bool {
	return d.answers.Load() < 2*minAnswered && d.Recorder.Now() >= minRun
}

// reread reads each key a last time, so that a write that was lost, or came too
// late for its process to see, is still noticed.
func (d *driver) reread(ctx context.Context, keys []string) error {
	return d.rereadBy(ctx, keys, func(p *process, key string) history.Op { return p.get(ctx, key) })
}

func (d *driver) rereadBy(ctx context.Context, keys []string, get func(p *process, key string) history.Op) error {
	p := d.newProcess(anywhere)
	defer p.textConn.close()
	for _, key := range keys {
		if _, err := p.repeatUntilAnswered(ctx, func() history.Op { return get(p, key) }); err != nil {
			return err
		}
	}
	return nil
}
