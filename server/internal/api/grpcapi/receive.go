package grpcapi

import (
	"context"

	"google.golang.org/protobuf/encoding/protowire"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

const (
	// smallCallBytes is more than any call of the reserved lane decodes to. So a larger one that has
	// no room is refused as it is, and the others get as far as the core.
	smallCallBytes = 4 << 10
	// fewHeldBytes is how much of earlier messages a stream may hold, and still be read at once.
	fewHeldBytes = 1 << 20
)

// receiver reads a Batch stream, and passes its calls to the core. It belongs to one goroutine.
type receiver struct {
	*batchStream
	ctx context.Context

	// The part that is being gathered.
	encoded    [][]byte
	bytes      int            // of its calls, encoded and decoded
	hold       admission.Hold // for decoding its large calls
	smallBytes int            // for decoding the others
}

func (r *receiver) run() error {
	defer r.hold.Release()
	for {
		r.awaitRoom()
		req, err := r.stream.Receive()
		if err != nil {
			return err
		}
		m := &message{Request: req, from: r.batchStream}
		m.users.Store(1)
		r.heldBytes.Add(int64(len(req.Bytes)))
		err = r.serve(m)
		if m.done(); err != nil {
			return err
		}
	}
}

// awaitRoom lets the stream's own calls make room for its next message, for want of which it would be ended.
func (r *receiver) awaitRoom() {
	_ = r.outbox.await(func() error { // if they cannot, that message may yet be a small one
		if r.heldBytes.Load() <= fewHeldBytes {
			return nil
		}
		defer r.hold.Release()
		return r.hold.Grow(admission.Transfer, 2*pb.MaxFrameBytes)
	})
}

// serve answers each call of a message, or passes it on. A message without calls is a ping.
func (r *receiver) serve(m *message) error {
	ping := true
	for field := range fields(m.Bytes, callsField, protowire.BytesType) {
		if field == nil {
			return pb.Errorf(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN, "a message of the stream is not valid protobuf")
		}
		call, _ := protowire.ConsumeBytes(field)
		if err := r.gather(m, call); err != nil {
			return err
		}
		ping = false
	}
	if ping {
		r.pinged.Notify()
	}
	return r.pass(m)
}

// gather adds a call to the part, unless it is refused without being decoded.
func (r *receiver) gather(m *message, call []byte) error {
	size, err := callShape.Measure(call)
	if err != nil {
		return r.refuse(call, grpcserver.Undecodable(err))
	}
	if len(r.encoded) == maxPartCalls || r.bytes+size+len(call) > maxPartBytes {
		if err := r.pass(m); err != nil {
			return err
		}
	}
	if size <= smallCallBytes {
		r.smallBytes += size
	} else if err := r.hold.Grow(admission.Work, size); err != nil {
		return r.refuse(call, err)
	}
	r.encoded, r.bytes = append(r.encoded, call), r.bytes+size+len(call)
	return nil
}

func (r *receiver) refuse(call []byte, cause error) error {
	if err := r.outbox.reserve(1); err != nil {
		return err
	}
	r.answer(call, cause)
	return nil
}

func (r *receiver) answer(call []byte, cause error) {
	r.reply(&pb.Reply{Id: idOf(call), Response: &pb.Reply_Error{Error: apierror.Message(cause)}})
	r.flushed.Notify()
}

// pass decodes the part that has been gathered, once the stream has room for it, and gives it to the core.
func (r *receiver) pass(m *message) error {
	if len(r.encoded) == 0 {
		return nil
	}
	if err := r.outbox.await(func() error { return r.hold.Grow(admission.Transfer, r.smallBytes) }); err != nil {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN, "the stream was ended: %v", err)
	}
	if err := r.outbox.reserve(len(r.encoded)); err != nil {
		return err
	}
	r.Decode(r.ctx, r.bytes, func() { r.decode(m) })
	return nil
}

func (r *receiver) decode(m *message) {
	p := newPart(m, len(r.encoded), r.hold.Split(r.hold.Bytes()))
	for _, call := range r.encoded {
		if err := p.decode(call); err != nil {
			r.answer(call, grpcserver.Undecodable(err))
		}
	}
	clear(r.encoded)
	r.encoded, r.bytes, r.smallBytes = r.encoded[:0], 0, 0
	if len(p.calls) == 0 {
		p.recycle()
		return
	}
	p.running.Store(int64(len(p.calls)))
	r.ServeBatch(r.ctx, p.calls, p)
}
