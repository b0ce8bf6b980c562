package grpcapi

import (
	"io"
	"sync"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

// batchWindow bounds the calls of a Batch stream that are unanswered. Past it the stream is not
// read, which slows that client alone.
//
// It has room for all of the Go client's calls, so those never keep its renewals from being read.
const batchWindow = 4096 + 256

// maxResponseBytes bounds a response that has more than one reply.
const maxResponseBytes = 1 << 20

// response is an encoded pb.BatchResponse.
type response struct {
	encoded []byte
	replies int
	held    int // of the budget
}

var responses = sync.Pool{New: func() any { return new(response) }}

func (r *response) recycle() {
	if cap(r.encoded) <= 2*maxResponseBytes {
		*r = response{encoded: r.encoded[:0]}
		responses.Put(r)
	}
}

// outbox holds a Batch stream's replies until they are sent, and keeps the stream within its
// bounds. It is safe for concurrent use.
type outbox struct {
	mu             sync.Mutex
	room           sync.Cond      // signalled when a count falls, and at the close
	waiting        []*response    // oldest first
	waitingReplies int            // in those
	unanswered     int            // calls, each from its arrival until its reply is sent
	hold           admission.Hold // for the responses that are not sent
	closed         bool
	lone           pb.BatchResponse // through which add encodes one reply
}

func newOutbox(hold admission.Hold) *outbox {
	o := &outbox{hold: hold, lone: pb.BatchResponse{Replies: make([]*pb.Reply, 1)}}
	o.room.L = &o.mu
	return o
}

// reserve waits until the stream has room for some calls, and takes it.
func (o *outbox) reserve(calls int) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	for !o.closed && o.unanswered+calls > batchWindow {
		o.room.Wait()
	}
	if o.closed {
		return io.ErrClosedPipe
	}
	o.unanswered += calls
	return nil
}

// await repeats an attempt each time that replies have been sent, for as long as more are to come.
func (o *outbox) await(attempt func() error) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	for {
		if err := attempt(); err == nil || o.closed || o.unanswered == 0 {
			return err
		}
		o.room.Wait()
	}
}

// add encodes a reply. Its error is that of [admission.Hold.Overdraw].
func (o *outbox) add(reply *pb.Reply) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed {
		return nil
	}
	if n := len(o.waiting); n == 0 || len(o.waiting[n-1].encoded) >= maxResponseBytes {
		o.open()
	}
	last := o.waiting[len(o.waiting)-1]
	// Protobuf merges messages that are laid end to end.
	o.lone.Replies[0] = reply
	longer := wire.AppendBatchResponse(last.encoded, &o.lone)
	o.lone.Replies[0] = nil

	if last.replies > 0 && len(longer) > maxResponseBytes { // it must not keep memory that it has grown for this reply
		added := longer[len(last.encoded):]
		last = o.open()
		last.encoded = append(last.encoded, added...)
	} else {
		last.encoded = longer
	}
	last.replies++
	o.waitingReplies++
	return o.hold.Overdraw(last.grown())
}

// open starts a response, in recycled memory if the budget has room for all of that.
func (o *outbox) open() *response {
	r := responses.Get().(*response)
	if o.hold.Grow(admission.Work, r.grown()) != nil {
		r = new(response)
	}
	o.waiting = append(o.waiting, r)
	return r
}

// grown returns how much more the response must hold than when it was last asked.
func (r *response) grown() int {
	more := cap(r.encoded) - r.held
	r.held += more
	return more
}

// gather lets more replies join those that are waiting, if any call is still running. One log
// entry or ReadIndex round ends many groups at once.
func (o *outbox) gather() {
	if o.running() > 0 {
		notify.Gather(o.running)
	}
}

// running returns how many calls have no reply yet.
func (o *outbox) running() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.unanswered - o.waitingReplies
}

// take returns the responses that are waiting. Each must be reported to sent.
func (o *outbox) take() (waiting []*response) {
	o.mu.Lock()
	defer o.mu.Unlock()
	waiting, o.waiting, o.waitingReplies = o.waiting, nil, 0
	return waiting
}

// sent gives back the room of a response, and recycles it.
func (o *outbox) sent(r *response) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.unanswered -= r.replies
	o.hold.Shrink(r.held)
	o.room.Broadcast()
	if r.replies > 0 {
		r.recycle()
	}
}

// owesReplies reports whether any call is unanswered.
func (o *outbox) owesReplies() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.unanswered > 0
}

// close ends all waiting. Later replies are dropped.
func (o *outbox) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closed, o.waiting = true, nil
	o.hold.Release()
	o.room.Broadcast()
}
