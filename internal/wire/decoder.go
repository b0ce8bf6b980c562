package wire

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// maxDepth is how deep messages that contain themselves may nest. It bounds the stack. It is well
// above the limit for transactions, so that validation has a better error for most that pass that.
const maxDepth = 128

// Decoder decodes messages. The zero value is ready for use. It is not safe for concurrent use.
type Decoder struct {
	slabs
	lastString string // the replies of one batch mostly have the same session token
	depth      int    // of the messages being decoded that can contain themselves
}

// Reset lets the Decoder use its memory again. No message that it has decoded may be used after
// that. A Decoder that is never reset leaves its messages to the garbage collector.
func (d *Decoder) Reset() { d.reset() }

func (d *Decoder) readString(r *reader) string {
	if text := r.text(); string(text) != d.lastString {
		d.lastString = string(text)
	}
	return d.lastString
}

// keepUnknown adds the field whose tag was just read to a message's unknown fields.
func (d *Decoder) keepUnknown(r *reader, tag uint64, m proto.Message) {
	if value := r.skip(tag); r.err == nil {
		message := m.ProtoReflect()
		message.SetUnknown(append(protowire.AppendVarint(message.GetUnknown(), tag), value...))
	}
}

// maxSlabLen bounds the values that a slab allocates at once, and so what it keeps at a reset.
const maxSlabLen = 1024

// slab hands out zero values of one type. It allocates twice as many each time that it runs out.
type slab[T any] struct {
	values []T
	used   int
}

// next returns a slice with room for exactly one value.
func (s *slab[T]) next() []T {
	if s.used == len(s.values) {
		s.values, s.used = make([]T, min(max(2*s.used, 1), maxSlabLen)), 0
	}
	s.used++
	return s.values[s.used-1 : s.used : s.used]
}

func (s *slab[T]) new() *T { return &s.next()[0] }

// append is the built-in append, but takes the room for a list of one from the slab.
func (s *slab[T]) append(list []T, v T) []T {
	if cap(list) == 0 {
		list = s.next()[:0]
	}
	return append(list, v)
}

func (s *slab[T]) reset() {
	if s.used > 0 {
		clear(s.values[:s.used])
		s.used = 0
	}
}
