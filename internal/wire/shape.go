package wire

import (
	"errors"
	"fmt"
	"reflect"
	"sync"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

// The bounds on a message that is to be decoded. The largest valid request has about 100,000 fields.
const (
	// MaxFields bounds its fields at all depths. Each item of a list counts as one.
	MaxFields = 1 << 17
	// MaxDepth bounds how deep its messages are nested.
	MaxDepth = 100
)

// What a decoder allocates, besides the structs of messages.
const (
	// itemBytes is for a scalar in a list or a oneof. It is a slice header, and room for the list to grow.
	itemBytes = 48
	// pointerBytes is the same for a number or a message.
	pointerBytes = 16
	// structBytes stands in for the size of a message that has no struct, such as an entry of a map.
	structBytes = 128
)

// The errors of [Shape.Measure] for a message that is valid protobuf.
var (
	ErrTooManyFields = fmt.Errorf("it has more than %d fields and items of lists, which is the limit", MaxFields)
	ErrTooDeep       = fmt.Errorf("it is nested more than %d deep, which is the limit", MaxDepth)
)

var errGroup = errors.New("the message has a group, which proto3 does not allow")

// Shape tells what it costs to decode messages of one type, with this package or the standard runtime.
// Two bytes can encode a struct of hundreds, so a message's length does not.
type Shape struct {
	bytes  int          // of its struct
	fields []fieldShape // by number; the zero value is an unknown field
}

type fieldShape struct {
	wireType protowire.Type
	known    bool
	packable bool   // it is a list of numbers
	bytes    int    // what each occurrence costs
	message  *Shape // nil for a scalar
}

// maxKnownNumber bounds the table of a Shape. Fields beyond it are measured as unknown ones.
const maxKnownNumber = 1 << 10

var shapes sync.Map // from protoreflect.MessageDescriptor to *Shape

// ShapeOf returns the Shape of any message.
func ShapeOf(d protoreflect.MessageDescriptor) *Shape {
	s, ok := shapes.Load(d)
	if !ok {
		s, _ = shapes.LoadOrStore(d, newShape(d, map[protoreflect.FullName]*Shape{}))
	}
	return s.(*Shape)
}

// newShape reuses the shapes that it has begun, since a message may contain itself.
func newShape(d protoreflect.MessageDescriptor, begun map[protoreflect.FullName]*Shape) *Shape {
	if s := begun[d.FullName()]; s != nil {
		return s
	}
	s := &Shape{bytes: structBytes}
	begun[d.FullName()] = s
	if t, err := protoregistry.GlobalTypes.FindMessageByName(d.FullName()); err == nil {
		s.bytes = int(reflect.TypeOf(t.Zero().Interface()).Elem().Size())
	}
	for i := range d.Fields().Len() {
		f := d.Fields().Get(i)
		if f.Number() > maxKnownNumber {
			continue
		}
		field := fieldShape{known: true, wireType: wireTypeOf(f.Kind())}
		switch {
		case f.Message() != nil:
			field.message, field.bytes = newShape(f.Message(), begun), pointerBytes
		case f.IsList() && field.wireType != protowire.BytesType:
			field.packable, field.bytes = true, pointerBytes
		case f.IsList() || f.HasPresence():
			field.bytes = itemBytes
		}
		s.fields = append(s.fields, make([]fieldShape, max(int(f.Number())+1-len(s.fields), 0))...)
		s.fields[f.Number()] = field
	}
	return s
}

func wireTypeOf(kind protoreflect.Kind) protowire.Type {
	switch kind {
	case protoreflect.MessageKind, protoreflect.BytesKind, protoreflect.StringKind:
		return protowire.BytesType
	case protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind, protoreflect.FloatKind:
		return protowire.Fixed32Type
	case protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind, protoreflect.DoubleKind:
		return protowire.Fixed64Type
	}
	return protowire.VarintType
}

// Measure returns about how many bytes it takes to decode b, besides any copy of its strings and
// bytes fields. It allocates nothing, and stops as soon as b is past a bound or is malformed.
func (s *Shape) Measure(b []byte) (int, error) {
	m := measurement{fieldsLeft: MaxFields}
	err := m.add(s, b, 1)
	return m.bytes, err
}

type measurement struct{ bytes, fieldsLeft int }

func (m *measurement) add(s *Shape, b []byte, depth int) error {
	if depth > MaxDepth {
		return ErrTooDeep
	}
	m.bytes += s.bytes
	for len(b) > 0 {
		tag, start, end := cutField(b)
		number, wireType := protowire.DecodeTag(tag)
		switch {
		case wireType == protowire.StartGroupType:
			return errGroup
		case end < 0 || !number.IsValid():
			return errMalformed
		}
		field, items := &unknownField, 1
		if int(number) < len(s.fields) {
			field = &s.fields[number]
		}
		switch {
		case field.packable && wireType == protowire.BytesType:
			items = max(countVarints(b[start:end]), 1)
		case !field.known || field.wireType != wireType:
			field, m.bytes = &unknownField, m.bytes+2*end // it is appended to the unknown fields
		}
		m.bytes += items * field.bytes
		if m.fieldsLeft -= items; m.fieldsLeft < 0 {
			return ErrTooManyFields
		}
		if field.message != nil {
			if err := m.add(field.message, b[start:end], depth+1); err != nil {
				return err
			}
		}
		b = b[end:]
	}
	return nil
}

var unknownField fieldShape

// cutField finds the value of the first field of b, after any length. If that is malformed, end is
// negative. Every call of a client passes through here, so it decodes no number that it can skip.
func cutField(b []byte) (tag uint64, start, end int) {
	if tag, start = uint64(b[0]), 1; tag >= 0x80 {
		tag, start = protowire.ConsumeVarint(b)
	}
	if start < 0 || start == len(b) {
		return 0, 0, -1
	}
	var length uint64
	switch protowire.Type(tag & 7) {
	case protowire.VarintType:
		for end = start; end < len(b) && b[end] >= 0x80; {
			end++
		}
		length = uint64(end + 1 - start)
	case protowire.BytesType:
		n := 1
		if length = uint64(b[start]); length >= 0x80 {
			length, n = protowire.ConsumeVarint(b[start:])
		}
		if start += n; n < 0 {
			return 0, 0, -1
		}
	case protowire.Fixed32Type:
		length = 4
	case protowire.Fixed64Type:
		length = 8
	default:
		return tag, 0, -1
	}
	if length > uint64(len(b)-start) {
		return 0, 0, -1
	}
	return tag, start, start + int(length)
}

// countVarints counts the numbers in a packed list. For numbers of a fixed size it is only an
// estimate, but those take no more room decoded than encoded.
func countVarints(packed []byte) (n int) {
	for _, c := range packed {
		if c < 0x80 {
			n++
		}
	}
	return n
}
