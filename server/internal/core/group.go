package core

import (
	"context"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/monitor"
	"github.com/quorate-kv/quorate/server/internal/replica"
)

// maxReadsInTurn is how many reads take turns on one goroutine.
const maxReadsInTurn = 256

// way is how a call gets its result.
type way uint8

const (
	throughLog way = iota
	readInTurn     // from this node's state, and quickly once that is fresh enough
	readAlone      // a read that may take long, or that asks other nodes for more than a ReadIndex
)

// wait is all that decides what a call has to wait for, as far as its request says.
type wait struct {
	way     way
	timeout time.Duration
	level   uint32 // the feature level that a write needs
	// These say how fresh a read must be.
	consistency pb.Consistency
	session     string
	stalenessMS int64
}

func (k *call) wait() wait {
	h := k.header
	switch {
	// The empty transaction writes nothing, but its request id confirms earlier results.
	case k.class.Writes || k.class.Empty && h.GetRequestId() != nil:
		return wait{way: throughLog, timeout: k.timeout, level: k.class.Level}
	case k.class.Kind == command.Get && !k.class.Scans && replica.ReadsOwnState(h):
		return wait{way: readInTurn, timeout: k.timeout, consistency: h.GetConsistency(), session: h.GetSession(), stalenessMS: h.GetMaxStalenessMs()}
	}
	return wait{way: readAlone, timeout: k.timeout}
}

// group is calls of one batch that wait for the same thing, and so can share a goroutine.
// Calls that turn out to need more are split off, so that they hold up no other.
type group struct {
	*batch
	lane   fair.Lane
	wait   wait
	calls  []*call
	ticket admission.Ticket // holds one for each call
	// admitted and agreed are as in [monitor.Slow].
	admitted, agreed time.Duration
}

// start runs a job that ends all of the group's calls.
func (g *group) start(job func(*group, context.Context)) {
	run := func() {
		ctx := g.ctx
		if g.wait.timeout > 0 {
			var cancel context.CancelFunc
			ctx, cancel = context.WithDeadline(ctx, g.arrived.Add(g.wait.timeout))
			defer cancel()
		}
		job(g, ctx)
	}
	if g.to == nil {
		run()
	} else {
		g.to.Go(run)
	}
}

// remove takes the calls that match out of the group, and returns them.
func (g *group) remove(match func(*call) bool) (removed []*call) {
	g.calls = slices.DeleteFunc(g.calls, func(k *call) bool {
		matches := match(k)
		if matches {
			removed = append(removed, k)
		}
		return matches
	})
	return removed
}

// splitOff returns a group of calls that have been taken out of this one.
func (g *group) splitOff(calls []*call) *group {
	return &group{batch: g.batch, lane: g.lane, wait: g.wait, calls: calls, ticket: g.ticket.Split(demandOf(calls)), admitted: g.admitted, agreed: g.agreed}
}

// keepFirst keeps n calls, and starts a job for the rest.
func (g *group) keepFirst(n int, job func(*group, context.Context)) {
	if rest := g.calls[min(n, len(g.calls)):]; len(rest) > 0 {
		g.calls = g.calls[:n:n]
		g.splitOff(rest).start(job)
	}
}

// startUnanswered starts a job of its own for each call that has no outcome yet.
func (g *group) startUnanswered(job func(*group, context.Context)) {
	for alone := range slices.Chunk(g.remove((*call).unanswered), 1) {
		g.splitOff(alone).start(job)
	}
}

func (g *group) run(ctx context.Context) {
	if err := g.awaitRate(ctx); err != nil {
		g.fail(err)
		g.finish()
		return
	}
	g.admitted = max(time.Since(g.arrived), 1)
	switch g.wait.way {
	case throughLog:
		g.write(ctx)
	case readInTurn:
		g.read(ctx)
	case readAlone:
		k := g.calls[0]
		// A leader of an earlier release would answer it, and ignore what it does not know.
		if k.err = g.core.replica.Stamp(ctx, &k.class); k.err == nil {
			k.err = g.holdCopies(ctx, k)
		}
		if k.err == nil {
			k.res, k.err = g.core.replica.Read(fair.NewContext(g.gathering(ctx, k), g.claim()), k.header, k.class.Command)
		}
		g.finish()
	}
}

// write has the calls logged, and waits for every voter on behalf of those that ask for it.
func (g *group) write(ctx context.Context) {
	results, err := g.log(ctx)
	if err != nil {
		g.fail(err)
		g.finish()
		return
	}
	g.agreed = time.Since(g.arrived)
	var d wire.Decoder
	for i, k := range g.calls {
		if len(results[i]) > 0 {
			if k.res = &k.written; k.kept {
				k.res = new(logv1.Result)
			}
			k.err = g.core.replica.Result(&d, results[i], k.class.Command, k.res)
		}
	}
	g.startUnanswered((*group).write)
	forAll := g.remove(func(k *call) bool {
		return k.err == nil && k.res.Changed && k.header.GetConsistency() == pb.Consistency_CONSISTENCY_ALL
	})
	if len(forAll) > 0 {
		g.splitOff(forAll).start((*group).awaitVoters)
	}
	g.finish()
}

// log returns what [replica.Replica.Write] does, for as many calls as fit in a log entry together.
func (g *group) log(ctx context.Context) ([][]byte, error) {
	for _, k := range g.calls {
		if err := g.core.replica.Stamp(ctx, &k.class); err != nil {
			return nil, err // they all need the same level
		}
	}
	writes := replica.Encode(func(yield func(*pb.RequestHeader, *logv1.Command) bool) {
		cost := 0
		for _, k := range g.calls {
			if cost += k.class.Cost(); !yield(k.header, k.class.Command) || cost >= maxGroupCost {
				return
			}
		}
	})
	g.keepFirst(writes.Len(), (*group).write)
	return g.core.replica.Write(fair.NewContext(ctx, g.claim()), writes)
}

func (g *group) awaitVoters(ctx context.Context) {
	var index uint64
	for _, k := range g.calls {
		index = max(index, k.res.Index)
	}
	behind := g.core.replica.AwaitVoters(ctx, index)
	for _, k := range g.calls {
		k.err = g.core.replica.NotOnAll(k.res, behind)
	}
	g.finish()
}

// read waits once for this node's state to be fresh enough, and then runs the reads.
func (g *group) read(ctx context.Context) {
	fresh, err := g.core.replica.AwaitFresh(ctx, g.calls[0].header)
	if err != nil {
		g.fail(err)
		g.finish()
		return
	}
	g.agreed = time.Since(g.arrived)
	g.readAt(ctx, fresh)
}

func (g *group) readAt(ctx context.Context, fresh replica.Freshness) {
	g.keepFirst(maxReadsInTurn, func(rest *group, ctx context.Context) { rest.readAt(ctx, fresh) })
	var results *arenas
	err := g.inTurn(ctx, func() {
		results = g.takeArenas()
		for i, k := range g.calls {
			k.res, k.err = g.core.replica.TryRead(&results.each[i], fresh, k.class)
		}
	})
	if err != nil {
		g.fail(err)
	}
	g.startUnanswered(func(alone *group, ctx context.Context) {
		k := alone.calls[0]
		k.res, k.err = alone.core.replica.ReadAt(fair.NewContext(ctx, alone.claim()), fresh, k.header, k.class.Command)
		alone.finish()
	})
	if g.finish(); results != nil && g.to != nil {
		results.recycle()
	}
}

func (g *group) fail(err error) {
	for _, k := range g.calls {
		k.err = err
	}
}

// finish releases calls that have their outcomes, counts them and answers them.
func (g *group) finish() {
	if len(g.calls) == 0 {
		return
	}
	g.ticket.Release()
	took, counter := time.Since(g.arrived), g.core.monitor.Counter(g.caller.Tenant().ID)
	for _, k := range g.calls {
		g.caller.Conceal(k.res)
		g.holdReply(k)
		if k.err != nil {
			k.err = g.core.audit.Denial(g.ctx, g.known, k.err)
		}
		cas, _ := k.req.(*pb.CasRequest)
		counter.Count(monitor.Request{Header: k.header, Class: &k.class, Attempt: cas.GetAttempt(), Took: took, Result: k.res, Err: k.err})
	}
	if first := g.calls[0]; took >= monitor.SlowRequest && g.known != nil && first.class.Command != nil {
		g.core.slow.Report(monitor.Slow{
			Class: &first.class, Requests: len(g.calls), By: g.caller.Name(), Err: first.err, Admitted: g.admitted, Agreed: g.agreed, Ended: took,
		}, g.core.store)
	}
	g.countOverloaded()
	g.respond(g.calls)
}
