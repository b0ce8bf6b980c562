package core

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/fair"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

// The core holds a request's part of the budget while it runs, and finds room for its reply. The API
// holds the bytes before and after that: of the request as it arrives, and of the reply until it is taken.

const (
	// smallReplyBytes is the reply that a call's fixed cost covers.
	smallReplyBytes = 2 << 10
	// itemBytes is what the structs of one entry in a reply take.
	itemBytes = 256
	// maxRoomWait is how long a read that holds nothing yet waits for room.
	maxRoomWait = time.Second
)

// Budget returns the node's budget, from which an API must take all that it holds for a client.
func (c *Core) Budget() *admission.Budget { return c.admission.Budget() }

// Flow returns whose the requests under ctx are. It never waits, so a caller whom this node cannot
// authenticate by itself is an [admission.Stranger].
func (c *Core) Flow(ctx context.Context) admission.Flow {
	if caller, ok := c.auth.Recognize(ctx); ok {
		return flowOf(ctx, caller)
	}
	return admission.FlowOf(ctx, 0, admission.Stranger)
}

// demandOf returns what calls need to be admitted.
func demandOf(calls []*call) admission.Demand {
	d := admission.Demand{Kind: admission.Calls, Count: len(calls)}
	for _, k := range calls {
		d.Bytes += k.loggedBytes
	}
	return d
}

// loggedBytes is about the size of a command's copy for the log.
func loggedBytes(req message, cmd *logv1.Command) int {
	switch req := req.(type) {
	case *pb.PutRequest:
		return len(req.Key) + len(req.Value)
	case *pb.CasRequest:
		return 2*len(req.Key) + len(req.Value)
	}
	return proto.Size(cmd)
}

// resultBytes is about the memory of a result. Those of one key are measured without reflection.
func (k *call) resultBytes() int {
	res := k.res
	if kind := k.class.Kind; len(res.Results) <= 1 && (kind == command.Get || kind == command.Put || kind == command.Cas) {
		bytes := entryBytes(res.Failed.GetCurrent())
		for _, result := range res.Results {
			bytes += entryBytes(result.Entry)
		}
		return bytes
	}
	return sizeOf(res)
}

func entryBytes(e *pb.Entry) int { return len(e.GetKey()) + len(e.GetValue()) }

func sizeOf(res *logv1.Result) int { return proto.Size(res) + itemBytes*countItems(res.Results) }

func countItems(results []*pb.OperationResult) (n int) {
	for _, result := range results {
		n += 1 + len(result.Entries) + countItems(result.Results)
	}
	return n
}

// holdReply finds room for the reply to a call that has its outcome, or else changes that outcome.
// A write that has run is never said to be refused.
func (g *group) holdReply(k *call) {
	size := 0
	if k.res != nil {
		size = k.resultBytes()
	}
	if size <= smallReplyBytes {
		k.reply.Release()
		return
	}
	if k.reply.Bytes() == 0 {
		k.reply = g.core.Budget().Hold(g.flow)
	}
	purpose := admission.Work
	switch {
	case g.lane == fair.Reserved:
		purpose = admission.Urgent
	case k.class.Writes:
		purpose = admission.Transfer
	}
	err := k.reply.Grow(purpose, size-k.reply.Bytes())
	if err == nil {
		return
	}
	if nothingRan := k.res.Error != nil || k.res.Failed != nil && len(k.res.Results) == 0; k.class.Writes && !nothingRan {
		err = pb.Errorf(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN,
			"the write has run, but its reply of %d bytes was dropped; repeat it under the same request id to get that (%v)", size, err)
	}
	k.res, k.err = nil, err
}

// holdCopies finds room, before a read goes to the leader, for the two copies in which its result
// comes back. What this node has itself tells their size, unless to find that out is a long read.
func (g *group) holdCopies(ctx context.Context, k *call) error {
	if k.header.GetConsistency() != pb.Consistency_CONSISTENCY_ONE {
		return nil
	}
	size := pb.MaxMessageBytes
	if !k.class.Scans {
		own, _ := g.core.machine.Keyspace(k.class.Command.Tenant).Read(g.core.store.Now(), k.class.Command)
		size = sizeOf(own)
	}
	if size <= smallReplyBytes {
		return nil
	}
	k.reply = g.core.Budget().Hold(g.flow)
	ctx, cancel := context.WithTimeout(ctx, maxRoomWait)
	defer cancel()
	return k.reply.Await(ctx, 2*size)
}

// gathering has a read find room before it builds its result, if that may be larger than a message.
func (g *group) gathering(ctx context.Context, k *call) context.Context {
	if !k.class.Scans || k.class.Command.MaxResultBytes == 0 || k.reply.Bytes() > 0 {
		return ctx
	}
	k.reply = g.core.Budget().Hold(g.flow)
	return k.reply.Gathering(ctx)
}

// sendPage holds room for a page of a listing while it is being sent. The Go client continues a
// listing that is refused from its last page.
func sendPage(hold admission.Hold, page *pb.ListResponse, send func(*pb.ListResponse) error) error {
	defer hold.Release()
	if err := hold.Grow(admission.Work, proto.Size(page)+itemBytes*len(page.Page.Entries)); err != nil {
		return err
	}
	return send(page)
}
