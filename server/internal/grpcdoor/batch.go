package grpcdoor

import (
	"context"
	"errors"
	"io"
	"runtime"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// batchWindow bounds the calls of one stream that are unanswered. Past it the
	// stream is not read, which slows that client alone.
	batchWindow = 4096
	// maxUnsentBytes does the same for the replies that its client has not taken.
	maxUnsentBytes = 64 << 20
	// maxSharingReads is how many reads take turns on one goroutine.
	maxSharingReads = 64
	// replyOverheadBytes covers the tag and length before a reply.
	replyOverheadBytes = 8
)

// sizedReply is a reply with its length in a batch.
type sizedReply struct {
	*pb.Reply
	bytes int
}

// batchStream is one client's Batch stream.
type batchStream struct {
	*services
	stream  pb.KVService_BatchServer
	slots   chan struct{}   // one for each call, from its arrival until its reply is sent
	unsent  atomic.Int64    // bytes of replies
	sent    chan struct{}   // rung as that falls
	replies chan sizedReply // never full, as it has room for every slot
	pinged  chan struct{}
	ended   chan error // how the client's side ended
}

func (s *services) Batch(stream pb.KVService_BatchServer) error {
	b := &batchStream{
		services: s, stream: stream,
		slots: make(chan struct{}, batchWindow), replies: make(chan sizedReply, batchWindow), sent: make(chan struct{}, 1),
		pinged: make(chan struct{}, 1), ended: make(chan error, 1),
	}
	b.pinged <- struct{}{} // the first Route
	s.tasks.Go(func() { b.ended <- b.receive(stream.Context()) })
	return b.respond()
}

func (b *batchStream) receive(ctx context.Context) error {
	for {
		req, err := b.stream.Recv()
		if err != nil {
			return err
		}
		if len(req.Calls) == 0 {
			ring(b.pinged)
		}
		if err := b.start(ctx, req.Calls); err != nil {
			return err
		}
	}
}

// start gives each call a goroutine, except that plain reads share them.
func (b *batchStream) start(ctx context.Context, calls []*pb.Call) error {
	var reads []*pb.Call
	startReads := func() {
		if shared := reads; len(shared) > 0 {
			b.crew.run(func() { b.serveReads(ctx, shared) })
		}
		reads = nil
	}
	defer startReads()
	for _, call := range calls {
		if !b.hasRoom() || len(reads) == maxSharingReads {
			startReads()
		}
		if err := b.awaitRoom(ctx); err != nil {
			return err
		}
		if isPlainRead(call) {
			reads = append(reads, call)
		} else {
			b.crew.run(func() { b.serve(ctx, call) })
		}
	}
	return nil
}

// isPlainRead reports whether a call waits for the read barrier and nothing else.
func isPlainRead(call *pb.Call) bool {
	h := call.GetGet().GetHeader()
	return call.GetGet() != nil && call.TimeoutMs == 0 && h.GetConsistency() == pb.Consistency_CONSISTENCY_QUORUM && h.Session == ""
}

func (b *batchStream) serveReads(ctx context.Context, calls []*pb.Call) {
	ctx, prompt := b.ShareBarrier(ctx)
	for _, call := range calls {
		if prompt {
			b.serve(ctx, call)
		} else {
			b.crew.run(func() { b.serve(ctx, call) })
		}
	}
}

func (b *batchStream) serve(ctx context.Context, call *pb.Call) {
	reply := b.answer(ctx, call)
	bytes := proto.Size(reply) + replyOverheadBytes
	b.unsent.Add(int64(bytes))
	b.replies <- sizedReply{reply, bytes}
}

func (b *batchStream) hasRoom() bool {
	return b.unsent.Load() <= maxUnsentBytes && len(b.slots) < cap(b.slots)
}

// awaitRoom takes a slot for a call.
func (b *batchStream) awaitRoom(ctx context.Context) error {
	for !b.hasRoom() {
		select {
		case <-b.sent:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	b.slots <- struct{}{} // nobody else fills them
	return nil
}

func ring(bell chan<- struct{}) {
	select {
	case bell <- struct{}{}:
	default:
	}
}

// respond sends replies until the client or the node is done, and every call is answered.
func (b *batchStream) respond() error {
	var farewell error
	draining, finishing := b.Draining(), false
	for !finishing || len(b.slots) > 0 || len(b.pinged) > 0 {
		var err error
		select {
		case first := <-b.replies:
			err = b.sendFrom(first)
		case <-b.pinged:
			// A revoked token has each call denied, and loses its stream when it asks for the route.
			if denied := b.Authenticate(b.stream.Context()); denied != nil {
				farewell, finishing = denied, true
			} else {
				err = b.send(nil, 0)
			}
		case <-draining:
			draining, finishing = nil, true
			farewell = pb.Errorf(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN, "the node is stopping")
		case err = <-b.ended:
			if errors.Is(err, io.EOF) {
				err, finishing = nil, true
			}
		case <-b.stream.Context().Done():
			err = b.stream.Context().Err()
		}
		if err != nil {
			return err
		}
	}
	return farewell
}

// sendFrom sends a reply with all others that are ready.
func (b *batchStream) sendFrom(first sizedReply) error {
	// The calls that one log entry answered are all runnable now. Let them run.
	for ready := -1; ready != len(b.replies) && len(b.replies)+1 < len(b.slots); runtime.Gosched() {
		ready = len(b.replies)
	}
	replies, bytes := append(make([]*pb.Reply, 0, 1+len(b.replies)), first.Reply), first.bytes
	for range len(b.replies) {
		next := <-b.replies
		if bytes+next.bytes > pb.MaxMessageBytes {
			if err := b.send(replies, bytes); err != nil {
				return err
			}
			replies, bytes = nil, 0
		}
		replies, bytes = append(replies, next.Reply), bytes+next.bytes
	}
	return b.send(replies, bytes)
}

func (b *batchStream) send(replies []*pb.Reply, bytes int) error {
	err := b.stream.Send(&pb.BatchResponse{Replies: replies, Route: b.Route()})
	for range replies {
		<-b.slots
	}
	b.unsent.Add(-int64(bytes))
	ring(b.sent)
	return err
}
