package grpcserver

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// minSharedBytes is the shortest bytes field that is worth a buffer of its own.
const minSharedBytes = 16 << 10

// measured encodes a message whose size, and so that of each message in it, has just been taken.
var measured = proto.MarshalOptions{UseCachedSize: true}

// encodeSharing encodes a message whose size has just been taken, without copying its long bytes
// fields. They are sent from where they are, which for a watch or a listing is the state machine. So any
// number of watchers of a change take the memory of one.
func encodeSharing(m proto.Message) (parts [][]byte, _ error) {
	var e sharingEncoder
	e.message(m.ProtoReflect())
	return append(e.parts, e.open), e.err
}

// sharingEncoder relies on protobuf's rule that fields may come in any order.
type sharingEncoder struct {
	parts [][]byte
	open  []byte // what follows them
	err   error
}

func (e *sharingEncoder) message(m protoreflect.Message) {
	if measured.Size(m.Interface()) < minSharedBytes {
		e.copy(measured, m)
		return
	}
	rest := m.New()
	rest.SetUnknown(m.GetUnknown())
	m.Range(func(f protoreflect.FieldDescriptor, v protoreflect.Value) bool {
		switch {
		case f.IsMap() || f.Kind() != protoreflect.MessageKind && f.Kind() != protoreflect.BytesKind:
			rest.Set(f, v)
		case f.IsList():
			for list, i := v.List(), 0; i < list.Len(); i++ {
				e.field(f, list.Get(i))
			}
		default:
			e.field(f, v)
		}
		return true
	})
	e.copy(proto.MarshalOptions{}, rest)
}

// field encodes one value of a field that is a message or bytes.
func (e *sharingEncoder) field(f protoreflect.FieldDescriptor, v protoreflect.Value) {
	e.open = protowire.AppendTag(e.open, f.Number(), protowire.BytesType)
	switch {
	case f.Kind() == protoreflect.MessageKind:
		m := v.Message()
		e.open = protowire.AppendVarint(e.open, uint64(measured.Size(m.Interface())))
		e.message(m)
	case len(v.Bytes()) < minSharedBytes:
		e.open = protowire.AppendBytes(e.open, v.Bytes())
	default:
		e.open = protowire.AppendVarint(e.open, uint64(len(v.Bytes())))
		e.parts, e.open = append(e.parts, e.open, v.Bytes()), nil
	}
}

func (e *sharingEncoder) copy(options proto.MarshalOptions, m protoreflect.Message) {
	if e.err == nil {
		e.open, e.err = options.MarshalAppend(e.open, m.Interface())
	}
}
