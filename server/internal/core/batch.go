package core

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/fair"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

const (
	// maxCallTimeout is longer than any wait in the core.
	maxCallTimeout = time.Hour
	// maxOpenGroups is how many of its batch's latest groups a call may join. It keeps
	// grouping linear, however the calls differ.
	maxOpenGroups = 8
)

// Responder is an API's side of a batch. The core calls it from any goroutine.
type Responder interface {
	// Go runs a job on a goroutine of its own, without waiting for it.
	Go(job func())
	// Reply takes the reply to a call, and must not keep it or wait. The core holds
	// room for it meanwhile, so the API may overdraw for what it makes of it.
	Reply(*pb.Reply)
	// Flush follows the replies to n calls that have ended together. The core has no more
	// use for those calls.
	Flush(n int)
}

// call is one command on its way through the core.
type call struct {
	id      uint64 // its client's, for the reply
	req     message
	header  *pb.RequestHeader
	class   command.Class
	timeout time.Duration // 0 if it has only that of its batch

	loggedBytes int
	reply       admission.Hold // room for a large reply, until the API has that

	// Its outcome. Both are nil until it has one, and a refusal may have both.
	res *logv1.Result
	err error

	// Room for the command, and for the result of a write.
	parts   commandParts
	written logv1.Result
	kept    bool // its result outlasts it, and so cannot use that room
}

var replyPool = sync.Pool{New: func() any { return new(replyParts) }}

// translate makes an unused call that of a client, which may give it an error.
func (k *call) translate(from *pb.Call) {
	k.id = from.Id
	if from.TimeoutMs > 0 && from.TimeoutMs < maxCallTimeout.Milliseconds() {
		k.timeout = time.Duration(from.TimeoutMs) * time.Millisecond
	}
	req, cmd, err := k.parts.commandOf(from)
	if err != nil {
		k.class.Kind, k.err = command.Uncounted, err
	} else {
		k.classify(req, cmd)
	}
}

func (k *call) classify(req message, cmd *logv1.Command) {
	k.req, k.header, k.class = req, req.GetHeader(), command.Classify(cmd)
	if k.class.Writes {
		k.loggedBytes = loggedBytes(req, cmd)
	}
}

func (k *call) unanswered() bool { return k.res == nil && k.err == nil }

// batch is calls that have arrived together from one caller.
type batch struct {
	core    *Core
	ctx     context.Context
	arrived time.Time
	caller  auth.Caller
	known   *auth.Caller // caller, if its credential is valid
	flow    admission.Flow
	// to is nil for a lone call. That runs on its caller's goroutine, who then keeps its outcome.
	to Responder
}

// ServeBatch starts to serve calls that have arrived together, and returns without waiting for them.
func (c *Core) ServeBatch(ctx context.Context, arrived []*pb.Call, to Responder) {
	b := &batch{core: c, ctx: ctx, arrived: time.Now(), to: to}
	calls := make([]*call, len(arrived))
	c.spareCalls.fill(calls)
	for i, from := range arrived {
		calls[i].translate(from)
	}
	b.serve(calls)
}

// serveLone serves a batch of one call, and returns once that has its outcome.
func (c *Core) serveLone(ctx context.Context, k *call) {
	b := &batch{core: c, ctx: ctx, arrived: time.Now()}
	b.serve([]*call{k})
}

// serve accepts the calls, and admits those of each lane at once.
func (b *batch) serve(calls []*call) {
	all := &group{batch: b, calls: calls}
	refused := &group{batch: b, calls: all.accept()}
	if urgent := all.remove(func(k *call) bool { return admission.LaneOf(&k.class) == fair.Reserved }); urgent != nil {
		(&group{batch: b, lane: fair.Reserved, calls: urgent}).admit()
	}
	all.admit()
	refused.finish()
}

// accept is [Core.accept] for many calls, which are authenticated at once, but not yet admitted.
// It takes those that are refused out of the group, and returns them.
func (g *group) accept() (refused []*call) {
	var denied error
	if g.caller, denied = g.core.auth.Authenticate(g.ctx); denied == nil {
		g.known = &g.caller
	}
	g.flow = flowOf(g.ctx, g.caller)
	return g.remove(func(k *call) bool {
		if k.err == nil {
			k.err = denied
		}
		if k.err == nil {
			k.err = g.core.validate(k.req, &k.class)
		}
		if k.err == nil {
			k.err = g.caller.Authorize(auth.ToRun(&k.class))
			g.caller.Sender().Sign(k.class.Command)
		}
		if k.header.GetRequestId() != nil && !g.caller.Writes() {
			k.header.RequestId = nil // it has nothing to apply twice, and must not fill the dedup table
		}
		return k.err != nil
	})
}

// admit admits the calls of one lane, and starts a job for each group of them that waits for the same thing.
func (g *group) admit() {
	if len(g.calls) == 0 {
		return
	}
	var err error
	if g.ticket, err = g.core.admission.Admit(g.flow, g.lane, demandOf(g.calls)); err != nil {
		g.fail(err)
		g.finish()
		return
	}
	for _, part := range g.partition() {
		part.start((*group).run)
	}
}

// partition divides a group by what its calls wait for.
func (g *group) partition() (groups []*group) {
	for i, k := range g.calls {
		w := k.wait()
		open := groups[max(len(groups)-maxOpenGroups, 0):]
		switch at := slices.IndexFunc(open, func(g *group) bool { return g.wait == w }); {
		case at >= 0 && w.way != readAlone:
			open[at].calls = append(open[at].calls, k)
		case i == 0:
			// The first group is usually the only one. It never overtakes this loop, so it can use the same list.
			groups = append(groups, &group{batch: g.batch, lane: g.lane, wait: w, calls: g.calls[:1]})
		default:
			groups = append(groups, &group{batch: g.batch, lane: g.lane, wait: w, calls: []*call{k}})
		}
	}
	for _, part := range groups {
		part.ticket = g.ticket.Split(demandOf(part.calls))
	}
	return groups
}

// respond passes on the outcomes of calls, and recycles the calls.
func (b *batch) respond(calls []*call) {
	if b.to == nil {
		calls[0].reply.HandOver(b.ctx)
		return
	}
	parts := replyPool.Get().(*replyParts)
	for _, k := range calls {
		b.to.Reply(parts.replyTo(k, b.core.replica))
		k.reply.Release()
	}
	b.core.spareCalls.recycle(calls)
	*parts = replyParts{}
	replyPool.Put(parts)
	b.to.Flush(len(calls))
}
