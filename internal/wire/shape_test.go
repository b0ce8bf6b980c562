package wire

import (
	"bytes"
	"errors"
	"runtime"
	"slices"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// within nests an encoded message in fields, the outermost first.
func within(b []byte, path ...protowire.Number) []byte {
	for _, number := range slices.Backward(path) {
		b = protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), b)
	}
	return b
}

// bloated has the ways in which a short Call can decode to much, for n items.
var bloated = map[string]func(n int) []byte{
	"empty conditions":  func(n int) []byte { return within(bytes.Repeat(within(nil, 1), n), 9, 2) },
	"empty operations":  func(n int) []byte { return within(bytes.Repeat(within(nil, 2), n), 9, 2) },
	"packed meta":       func(n int) []byte { return within(make([]byte, n), 4, 5) },
	"unpacked meta":     func(n int) []byte { return within(bytes.Repeat([]byte{5 << 3, 0}, n), 4) },
	"unknown fields":    func(n int) []byte { return bytes.Repeat([]byte{0xf8, 0x7f, 0}, n) },
	"a wrong wire type": func(n int) []byte { return bytes.Repeat([]byte{9 << 3, 0}, n) },
	"a oneof set again": func(n int) []byte { return bytes.Repeat(append(within(nil, 4), within(nil, 5)...), n/2) },
}

func TestAMessageOfTooManyFieldsIsRefusedWithoutAllocating(t *testing.T) {
	shape := ShapeOf(new(pb.Call).ProtoReflect().Descriptor())
	for name, build := range bloated {
		encoded := build(MaxFields + 2)
		var err error
		if allocs := testing.AllocsPerRun(1, func() { _, err = shape.Measure(encoded) }); !errors.Is(err, ErrTooManyFields) || allocs > 0 {
			t.Errorf("%s: got %v after %v allocations", name, err, allocs)
		}
	}
}

func TestMeasureCoversWhatADecodedMessageKeeps(t *testing.T) {
	live := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	shape := ShapeOf(new(pb.Call).ProtoReflect().Descriptor())
	for name, build := range bloated {
		encoded, call, before := build(MaxFields-10), new(pb.Call), live()
		measured, err := shape.Measure(encoded)
		if err := errors.Join(err, new(Decoder).Call(encoded, call)); err != nil {
			t.Fatal(name, err)
		}
		const noise = 256 << 10
		if kept := live() - before; kept > measured+noise {
			t.Errorf("%s: %d bytes are kept, and %d were measured", name, kept, measured)
		}
		runtime.KeepAlive(call)
	}
}

func TestAMessageThatContainsItselfIsMeasuredToABoundedDepth(t *testing.T) {
	m := new(descriptorpb.DescriptorProto)
	shape := ShapeOf(m.ProtoReflect().Descriptor())
	for depth := 1; depth <= MaxDepth+1; depth++ {
		if _, err := shape.Measure(marshal(t, m)); errors.Is(err, ErrTooDeep) != (depth > MaxDepth) {
			t.Fatalf("at depth %d, got %v", depth, err)
		}
		m = &descriptorpb.DescriptorProto{Name: new("m"), NestedType: []*descriptorpb.DescriptorProto{m}}
	}
}

func FuzzMeasurePassesWhatTheStandardRuntimeDecodes(f *testing.F) {
	whole := AppendCall(nil, &pb.Call{Id: 300, Request: &pb.Call_Put{Put: &pb.PutRequest{Value: make([]byte, 200), Meta: []uint64{1, 300}}}})
	whole = append(whole, 0xfd, 0x7f, 1, 2, 3, 4, 0xf9, 0x7f, 1, 2, 3, 4, 5, 6, 7, 8) // unknown numbers of both fixed sizes
	for n := range len(whole) + 1 {
		f.Add(whole[:n])
	}
	shape := ShapeOf(new(pb.Call).ProtoReflect().Descriptor())
	f.Fuzz(func(t *testing.T, encoded []byte) {
		if _, err := shape.Measure(encoded); errors.Is(err, errMalformed) && proto.Unmarshal(encoded, new(pb.Call)) == nil {
			t.Fatalf("%x is valid", encoded)
		}
	})
}

func BenchmarkMeasure(b *testing.B) {
	header := &pb.RequestHeader{RequestId: &pb.RequestId{Client: make([]byte, 16), Sequence: 1 << 20, LowestAwaited: 1 << 20, FirstSentUs: 1 << 50}}
	cas := &pb.CasRequest{Header: header, Key: make([]byte, 16), Value: make([]byte, 100), ComparedVersion: 1 << 20}
	encoded := AppendCall(nil, &pb.Call{Id: 1 << 20, TimeoutMs: 5000, Request: &pb.Call_Cas{Cas: cas}})
	shape := ShapeOf(new(pb.Call).ProtoReflect().Descriptor())
	for b.Loop() {
		if _, err := shape.Measure(encoded); err != nil {
			b.Fatal(err)
		}
	}
}
