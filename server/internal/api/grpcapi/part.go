package grpcapi

import (
	"iter"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
)

// A BatchRequest is decoded in parts, since it may have millions of calls. A part with more than
// one call stays within these bounds.
const (
	maxPartCalls = 256
	maxPartBytes = 256 << 10 // encoded and decoded
)

// callsField is the number of BatchRequest.calls, and idField that of Call.id.
const callsField, idField = 1, 1

var callShape = wire.ShapeOf(new(pb.Call).ProtoReflect().Descriptor())

// message is an encoded BatchRequest, which its calls point into.
type message struct {
	grpcserver.Request
	from  *batchStream
	users atomic.Int32 // its parts, and the goroutine that cuts them
}

func (m *message) done() {
	if m.users.Add(-1) == 0 {
		m.from.heldBytes.Add(-int64(len(m.Bytes)))
		m.Release()
	}
}

// fields yields the encoded values of one field of a message. If that is malformed, it ends with nil.
func fields(b []byte, wanted protowire.Number, kind protowire.Type) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for len(b) > 0 {
			number, wireType, start := protowire.ConsumeTag(b)
			n := -1
			if start > 0 && wireType != protowire.StartGroupType {
				n = protowire.ConsumeFieldValue(number, wireType, b[start:])
			}
			if n < 0 {
				yield(nil)
				return
			}
			if number == wanted && wireType == kind && !yield(b[start:start+n]) {
				return
			}
			b = b[start+n:]
		}
	}
}

// idOf returns the id of a call that cannot be decoded.
func idOf(call []byte) (id uint64) {
	for value := range fields(call, idField, protowire.VarintType) {
		if value != nil {
			id, _ = protowire.ConsumeVarint(value)
		}
	}
	return id
}

// part is decoded calls that the core is serving. It implements core.Responder.
type part struct {
	of      *message
	hold    admission.Hold
	running atomic.Int64 // calls that the core may still be using

	class   int
	decoder wire.Decoder
	room    []pb.Call
	calls   []*pb.Call
}

// parts has a pool for each number of bits in a part's decoded size, so that a small part never
// holds the memory of a large one. Those of 512 KiB or more are not recycled.
var parts [20]sync.Pool

// newPart returns a part with room for some calls, whose decoded size is held already.
func newPart(of *message, calls int, hold admission.Hold) *part {
	var p *part
	class := bits.Len(uint(hold.Bytes()))
	if class < len(parts) {
		p, _ = parts[class].Get().(*part)
	}
	if p == nil {
		p = &part{class: class}
	}
	p.of, p.hold, p.room = of, hold, slices.Grow(p.room, calls)
	of.users.Add(1)
	return p
}

// decode adds a call to the part.
func (p *part) decode(encoded []byte) error {
	p.room = p.room[:len(p.room)+1]
	call := &p.room[len(p.room)-1]
	err := p.decoder.Call(encoded, call)
	if err == nil {
		p.calls = append(p.calls, call)
	}
	return err
}

func (p *part) Go(job func()) { p.of.from.server.Go(job) }

func (p *part) Reply(reply *pb.Reply) { p.of.from.reply(reply) }

func (p *part) Flush(calls int) {
	flushed := p.of.from.flushed
	if p.running.Add(-int64(calls)) == 0 {
		p.recycle()
	}
	flushed.Notify()
}

// recycle must be called only once nothing uses any of the calls.
func (p *part) recycle() {
	p.hold.Release()
	p.of.done()
	if p.class < len(parts) {
		clear(p.room)
		p.of, p.room, p.calls = nil, p.room[:0], p.calls[:0]
		p.decoder.Reset()
		parts[p.class].Put(p)
	}
}
