package peer

import (
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// The kinds of work that a sizer does.
const readOp, writeOp = 1, 2

// sizer is a Handler whose replies have as many bytes as the work costs.
type sizer struct {
	Handler
	zeros []byte
	done  atomic.Int64
}

func (s *sizer) ReadsOnly(work *raftpb.Forward) bool { return work.Op == readOp }

func (s *sizer) Handle(_ context.Context, _ string, req *raftpb.Request, _ io.Reader) *raftpb.Response {
	s.done.Add(1)
	return &raftpb.Response{Body: s.zeros[:req.GetForward().Cost]}
}

// stalled is the answering end of a connection whose other end, far, is not being read yet.
type stalled struct {
	*forwarded
	sizer *sizer
	far   net.Conn
	tasks sync.WaitGroup
}

func newStalled(t *testing.T) *stalled {
	near, far := net.Pipe()
	measures := timing.New(new(timing.Estimate))
	w := newWire(t.Context(), near, "far", measures)
	s := &stalled{sizer: &sizer{zeros: make([]byte, 4<<20)}, far: far}
	s.forwarded = newForwarded(w, "far", s.sizer, measures, func(req *raftpb.Request, resp *raftpb.Response) error {
		resp.Id = req.Id
		return w.send(resp, 1)
	})
	s.tasks.Go(func() { w.run(func() error { return w.receive(new(raftpb.Request)) }) })
	t.Cleanup(s.tasks.Wait)
	return s
}

// ask starts to answer a client's connection, whose number is also the request's id.
func (s *stalled) ask(op uint32, connection uint64, bytes uint32) {
	work := &raftpb.Forward{Op: op, Connection: connection, Cost: bytes}
	s.tasks.Go(func() { _ = s.answer(&raftpb.Request{Id: connection, Kind: &raftpb.Request_Forward{Forward: work}}) })
	synctest.Wait()
}

func (s *stalled) next(t *testing.T) *raftpb.Response {
	resp := new(raftpb.Response)
	if err := frame.Read(s.far, resp, maxFrameBytes); err != nil {
		t.Fatal(err)
	}
	synctest.Wait()
	return resp
}

func TestLargeRepliesWaitFewAtATimeAndLetOthersPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const greedy, polite, reads, bytes = 1, 2, 80, 1 << 20 // more than the connection would queue
		s := newStalled(t)
		for range reads {
			s.ask(readOp, greedy, bytes)
		}
		if held := s.heldBytes.Load(); held != maxLargeReads*bytes {
			t.Errorf("%d bytes of replies are kept", held)
		}
		s.ask(writeOp, polite, 10)
		for position := range reads + 1 {
			switch resp := s.next(t); {
			case resp.Id == polite && position > 4:
				t.Errorf("the small reply came after %d large ones", position)
			case resp.Id == greedy && len(resp.Body) != bytes:
				t.Fatalf("a read got %d bytes: %s", len(resp.Body), resp.Message)
			}
		}
	})
}

func TestAWriteIsDoneOnceAndItsLargeReplyIsKeptOnlyWithinABound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const bytes = 4 << 20
		const writes = maxHeldBytes/bytes + 4
		s := newStalled(t)
		for range writes {
			s.ask(writeOp, 1, bytes)
		}
		s.ask(writeOp, 2, bytes)
		if held, done := s.heldBytes.Load(), s.sizer.done.Load(); held != maxHeldBytes || done != writes+1 {
			t.Errorf("%d bytes of replies are kept, and %d writes were done", held, done)
		}
		resp := s.next(t)
		for resp.Id != 2 {
			resp = s.next(t)
		}
		if resp.Failure != raftpb.Failure_FAILURE_UNKNOWN {
			t.Errorf("a write whose reply was dropped got %v", resp.Failure)
		}
	})
}
