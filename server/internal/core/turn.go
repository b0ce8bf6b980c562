package core

import (
	"context"

	"github.com/quorate-kv/quorate/internal/fair"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// Admitted work waits for its turn: at its tenant's rate limit, and then for the log or a processor.

const (
	// maxGroupCost ends a group of writes. A log entry takes whole groups, so they must be small beside one.
	maxGroupCost = 1024
	// maxReadsAtOnce is how many gets are done sooner than they could wait for a turn.
	maxReadsAtOnce = 16
	// maxDecodedAtOnce is the same for the bytes that requests decode to.
	maxDecodedAtOnce = 16 << 10
)

// Decode runs an API's work of decoding requests to so many bytes, when it is their caller's turn.
// Otherwise a thousand connections would all decode at once, with Raft's goroutines among them.
// The work must not wait for anything, but may call [Core.ServeBatch].
func (c *Core) Decode(ctx context.Context, bytes int, work func()) {
	if bytes > maxDecodedAtOnce {
		// A caller that is not known here is about to be refused, or to wait for the leader.
		if caller, known := c.auth.Recognize(ctx); known {
			claim := fair.Claim{Flow: flowOf(ctx, caller), Cost: fair.CostOfBytes(bytes)}
			_ = c.admission.Run(context.Background(), claim, work) // which fails only with its context
			return
		}
	}
	work()
}

// claim returns the group's claim for all of its calls.
func (g *group) claim() fair.Claim {
	claim := fair.Claim{Flow: g.flow, Lane: g.lane}
	for _, k := range g.calls {
		claim.Cost += k.class.Cost()
	}
	return claim
}

// claiming returns a context for the request's work, at a cost.
func (a accepted) claiming(ctx context.Context, cost int) context.Context {
	return fair.NewContext(ctx, fair.Claim{Flow: a.flow, Cost: cost})
}

// awaitRate waits for the tenant's rate limit, if it has one, with as many calls as should pass that
// together. The others start again as a group of their own.
func (g *group) awaitRate(ctx context.Context) error {
	rate := g.caller.Tenant().Rate
	if rate == 0 || g.lane == fair.Reserved {
		return nil
	}
	claim, n := fair.Claim{Flow: g.flow}, 0
	for ; n < len(g.calls) && claim.Cost < admission.RateStep(rate); n++ {
		claim.Cost += g.calls[n].class.Operations()
	}
	g.keepFirst(n, (*group).run)
	return g.core.admission.AwaitRate(ctx, claim, rate)
}

// inTurn runs the work of a group of gets, when it is their turn.
func (g *group) inTurn(ctx context.Context, work func()) error {
	if len(g.calls) <= maxReadsAtOnce {
		work()
		return nil
	}
	return g.core.admission.Run(ctx, fair.Claim{Flow: g.flow, Cost: len(g.calls)}, work)
}

// catchingUp returns how a flow's watch gets its turns to read history.
func (c *Core) catchingUp(flow admission.Flow) func(context.Context, func()) {
	return func(ctx context.Context, walk func()) {
		_ = c.admission.Run(ctx, fair.Claim{Flow: flow, Cost: admission.SliceCost}, walk) // it fails only with ctx
	}
}

// countOverloaded notes those of the group's calls that were refused for their number or their size.
func (g *group) countOverloaded() {
	refused := 0
	for _, k := range g.calls {
		if overloaded(k.err) {
			refused++
		}
	}
	g.core.admission.Refused(g.flow, refused)
}

func overloaded(err error) bool {
	return err != nil && apierror.Code(err) == pb.ErrorCode_ERROR_CODE_OVERLOADED
}

// askRateUse returns what the other nodes use of the tenants' rates. One that does not answer uses nothing.
func (c *Core) askRateUse(ctx context.Context) (answers [][]byte) {
	replies, _ := c.store.OnEach(ctx, forward.OpRateUse, nil) // a blank node has nobody to ask
	for _, reply := range replies {
		if reply.Err == nil && reply.ID != c.store.Self().ID {
			answers = append(answers, reply.Body)
		}
	}
	return answers
}
