package transport

import (
	"context"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// maxCallBytes keeps out a call that would break the stream for all. It leaves room for
	// what surrounds the request, so that the node judges one that is close to the limit.
	maxCallBytes = pb.MaxMessageBytes + 1<<10
	// keptCallBytes is the largest buffer that is kept for another call.
	keptCallBytes = 4 << 10
)

// Attempt says how long one try at a call may take.
type Attempt struct {
	// Deadline ends the attempt, up to a second late, even if the node stays alive.
	Deadline time.Time
	// SlowUpload allows for a slow upload before the node counts as silent.
	SlowUpload bool
}

// pending is an attempt that waits for its outcome. Whoever removes it from Link.waiting sets
// reply or err, then sends on done, and does not touch it again.
type pending struct {
	id         uint64
	encoded    []byte // the call without its id, so that the sender never reads the caller's memory
	deadline   time.Time
	slowUpload bool
	sent       bool
	reply      Reply
	err        error
	done       chan struct{} // has room for the one value
}

// Do sends a call and waits for its reply. With an error, sent says whether the call may have
// reached the node. A call that is too large is refused here, as the node would refuse it.
// The call has no id, and no part of it is kept, so it can be on its caller's stack.
func (l *Link) Do(ctx context.Context, call *pb.Call, a Attempt) (reply Reply, sent bool, err error) {
	p := l.pools.pending()
	defer l.pools.putPending(p)
	p.encoded, p.deadline, p.slowUpload = wire.AppendCall(p.encoded, call), a.Deadline, a.SlowUpload
	if len(p.encoded) > maxCallBytes {
		return Reply{Reply: &pb.Reply{Response: &pb.Reply_Error{Error: TooLarge(len(p.encoded))}}}, false, nil
	}
	if err := l.enqueue(p); err != nil {
		return Reply{}, false, err
	}
	select {
	case <-p.done:
	case <-ctx.Done():
		l.withdraw(p, ctx.Err())
		<-p.done
	}
	if p.err == nil {
		l.resumed()
	}
	return p.reply, p.sent, p.err
}

// TooLarge returns the refusal of a call whose size is past [pb.MaxMessageBytes].
func TooLarge(size int) *pb.Error {
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_INVALID_REQUEST,
		"the request is %d bytes, but the limit is %d MiB for a request and %d MiB for a value; split the data",
		size, pb.MaxMessageBytes>>20, pb.MaxValueBytes>>20)
}

func (l *Link) enqueue(p *pending) error {
	l.mu.Lock()
	if err := l.admit(); err != nil {
		l.mu.Unlock()
		return err
	}
	l.lastID++
	p.id = l.lastID
	l.waiting[p.id] = p
	l.queue = append(l.queue, p)
	queued := len(l.queue)
	l.mu.Unlock()
	if queued == 1 && l.waking.Load() == 0 || queued == ampleBatchCalls { // the sender goes on until the queue is empty
		l.wakeSender.Notify()
	}
	return nil
}

// withdraw fails a call, unless it has an outcome.
func (l *Link) withdraw(p *pending, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.waiting[p.id] == p {
		l.fail(p, err)
	}
}

// The methods below need l.mu held.

// fail ends a call that is waiting. If it has not been sent by then, it never will be.
func (l *Link) fail(p *pending, err error) {
	delete(l.waiting, p.id)
	if i := slices.Index(l.queue, p); i >= 0 {
		l.queue = slices.Delete(l.queue, i, i+1)
	}
	p.err = err
	p.done <- struct{}{}
	l.endIfDrained()
}

func (l *Link) failAll(err error) {
	l.queue = nil
	for _, p := range l.waiting {
		l.fail(p, err)
	}
}
