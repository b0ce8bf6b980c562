package wire

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// codec is the pair of functions for one message.
type codec struct {
	empty  func() proto.Message
	decode func(*Decoder, []byte, proto.Message) error
	append func([]byte, proto.Message) []byte
}

func codecOf[M proto.Message](decode func(*Decoder, []byte, M) error, appendTo func([]byte, M) []byte) codec {
	return codec{
		empty:  func() proto.Message { return (*new(M)).ProtoReflect().New().Interface() },
		decode: func(d *Decoder, b []byte, m proto.Message) error { return decode(d, b, m.(M)) },
		append: func(b []byte, m proto.Message) []byte { return appendTo(b, m.(M)) },
	}
}

var roots = []codec{
	codecOf((*Decoder).BatchRequest, AppendBatchRequest),
	codecOf((*Decoder).BatchResponse, AppendBatchResponse),
	codecOf((*Decoder).Command, AppendCommand),
	codecOf((*Decoder).Result, AppendResult),
	codecOf((*Decoder).Record, AppendRecord),
}

// agree fails unless the codec and the standard runtime do the same with some bytes.
func (c codec) agree(t *testing.T, d *Decoder, encoded []byte) {
	want, got := c.empty(), c.empty()
	wantErr, err := proto.Unmarshal(encoded, want), c.decode(d, encoded, got)
	if errors.Is(err, errTooDeep) {
		return
	}
	if (err == nil) != (wantErr == nil) {
		t.Fatalf("decoding %x as a %T: got error %v, want %v", encoded, want, err, wantErr)
	}
	if err != nil {
		return
	}
	if !proto.Equal(got, want) {
		t.Fatalf("decoding %x: got %v, want %v", encoded, got, want)
	}
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(encoded, want); err != nil {
		t.Fatal(err)
	}
	const before = "before"
	if again := c.append([]byte(before), got); !bytes.Equal(again, append([]byte(before), marshal(t, want)...)) {
		t.Fatalf("encoding %v: got %x, want %x", want, again[len(before):], marshal(t, want))
	}
}

func marshal(t testing.TB, m proto.Message) []byte {
	encoded, err := proto.Marshal(m)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

// random returns an encoded message in which any field may be set.
func (c codec) random(t testing.TB, rng *rand.Rand) []byte {
	m := c.empty()
	fill(rng, m.ProtoReflect(), 0)
	return marshal(t, m)
}

func fill(rng *rand.Rand, m protoreflect.Message, depth int) {
	if depth > 8 { // some messages contain themselves
		return
	}
	fields := m.Descriptor().Fields()
	for _, i := range rng.Perm(fields.Len())[:rng.IntN(fields.Len()+1)] {
		f := fields.Get(i)
		if !f.IsList() {
			m.Set(f, randomValue(rng, f, m.NewField(f), depth))
			continue
		}
		list := m.Mutable(f).List()
		for range rng.IntN(4) {
			list.Append(randomValue(rng, f, list.NewElement(), depth))
		}
	}
	if rng.IntN(20) == 0 {
		m.SetUnknown(protowire.AppendString(protowire.AppendTag(nil, 99, protowire.BytesType), "later"))
	}
}

func randomValue(rng *rand.Rand, f protoreflect.FieldDescriptor, empty protoreflect.Value, depth int) protoreflect.Value {
	n := rng.Uint64() >> rng.IntN(65)
	length := []int{0, 1, 5, 120 + rng.IntN(10), 300}[rng.IntN(5)]
	switch empty.Interface().(type) {
	case bool:
		return protoreflect.ValueOf(n%2 == 0)
	case protoreflect.EnumNumber:
		return protoreflect.ValueOf(protoreflect.EnumNumber(n))
	case int32:
		return protoreflect.ValueOf(int32(n))
	case uint32:
		return protoreflect.ValueOf(uint32(n))
	case int64:
		return protoreflect.ValueOf(int64(n) * []int64{1, -1}[rng.IntN(2)])
	case uint64:
		return protoreflect.ValueOf(n)
	case string:
		return protoreflect.ValueOf(strings.Repeat(string(rune('a'+n%200)), length))
	case []byte:
		return protoreflect.ValueOf(bytes.Repeat([]byte{byte(n)}, length))
	case protoreflect.Message:
		fill(rng, empty.Message(), depth+1)
		return empty
	}
	panic(f.FullName() + " has a kind that this test cannot fill")
}

func TestRandomMessagesAgreeWithTheStandardRuntime(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var d Decoder
	for range 2000 {
		for _, c := range roots {
			first, second := c.random(t, rng), c.random(t, rng)
			c.agree(t, &d, first)
			c.agree(t, &d, append(first, second...)) // merged
			if len(second) > 0 {
				c.agree(t, &d, second[:rng.IntN(len(second))])
				second[rng.IntN(len(second))] ^= 1 << rng.IntN(8)
				c.agree(t, &d, second)
			}
		}
		d.Reset()
	}
}

// What a transaction may return depends on these sizes, so they are part of the log's format.
func TestSizesAgreeWithTheStandardRuntime(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		drawn, m := new(pb.OperationResult), new(pb.OperationResult)
		fill(rng, drawn.ProtoReflect(), 4)
		if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(marshal(t, drawn), m); err != nil {
			t.Fatal(err)
		}
		if got, want := SizeOperationResult(m), proto.Size(m); got != want {
			t.Fatalf("the size of %v: got %d, want %d", m, got, want)
		}
	}
}

func FuzzAgreesWithTheStandardRuntime(f *testing.F) {
	rng := rand.New(rand.NewPCG(3, 4))
	for range 8 {
		for _, c := range roots {
			f.Add(c.random(f, rng))
		}
	}
	f.Fuzz(func(t *testing.T, encoded []byte) {
		for _, c := range roots {
			c.agree(t, new(Decoder), encoded)
		}
	})
}

func TestLengthsOfEverySize(t *testing.T) {
	for _, boundary := range []int{1 << 7, 1 << 14, 1 << 21} {
		for n := boundary - 12; n <= boundary; n++ {
			put := &pb.Call{Request: &pb.Call_Put{Put: &pb.PutRequest{Value: bytes.Repeat([]byte{7}, n), Flags: 1}}}
			if !bytes.Equal(AppendCall(nil, put), marshal(t, put)) {
				t.Errorf("a value of %d bytes is encoded differently", n)
			}
		}
	}
}

func TestNestingHasALimit(t *testing.T) {
	var d Decoder
	txn, result := new(pb.Txn), new(pb.OperationResult)
	for depth := 1; depth <= maxDepth+2; depth++ {
		for _, err := range []error{d.Txn(AppendTxn(nil, txn), new(pb.Txn)), d.OperationResult(AppendOperationResult(nil, result), new(pb.OperationResult))} {
			if errors.Is(err, errTooDeep) != (depth > maxDepth) || d.depth != 0 {
				t.Fatalf("at depth %d: got %v, and the decoder stays at %d", depth, err, d.depth)
			}
		}
		txn = &pb.Txn{Otherwise: []*pb.Operation{{Kind: &pb.Operation_Txn{Txn: txn}}}}
		result = &pb.OperationResult{Results: []*pb.OperationResult{result}}
	}
}

func TestAStringThatIsNotUTF8IsStillReadable(t *testing.T) {
	var got pb.Error
	if err := proto.Unmarshal(AppendError(nil, &pb.Error{Message: "a\xffb"}), &got); err != nil || got.Message != "a\uFFFDb" {
		t.Errorf("got %q, %v", got.Message, err)
	}
}

func TestMessagesAreIndependentUntilAReset(t *testing.T) {
	var d Decoder
	batches := make([]pb.BatchRequest, 3*maxSlabLen)
	for i := range batches {
		call := &pb.Call{Id: uint64(i), Request: &pb.Call_Put{Put: &pb.PutRequest{Key: []byte("k"), Value: []byte("v")}}}
		if err := d.BatchRequest(marshal(t, &pb.BatchRequest{Calls: []*pb.Call{call}}), &batches[i]); err != nil {
			t.Fatal(err)
		}
	}
	for i := range batches {
		calls := batches[i].Calls
		_, _ = append(calls, nil), append(calls[0].GetPut().Key, "long"...)
		if calls[0].Id != uint64(i) || string(calls[0].GetPut().Value) != "v" {
			t.Fatalf("batch %d has become %v", i, calls)
		}
	}
}

func BenchmarkCall(b *testing.B) {
	id := &pb.RequestId{Client: make([]byte, 16), Sequence: 1 << 20, LowestAwaited: 1 << 19, FirstSentUs: 1 << 50}
	call := &pb.Call{Id: 1 << 20, Request: &pb.Call_Cas{Cas: &pb.CasRequest{
		Header: &pb.RequestHeader{RequestId: id}, Key: make([]byte, 20), Value: make([]byte, 256), ComparedVersion: 1 << 20,
	}}}
	encoded := marshal(b, call)
	b.Run("append", func(b *testing.B) {
		for b.Loop() {
			encoded = AppendCall(encoded[:0], call)
		}
	})
	b.Run("append-standard", func(b *testing.B) {
		for b.Loop() {
			encoded, _ = proto.MarshalOptions{}.MarshalAppend(encoded[:0], call)
		}
	})
	b.Run("decode", func(b *testing.B) {
		var d Decoder
		for i := 0; b.Loop(); i++ {
			if i%256 == 0 {
				d.Reset()
			}
			call.Request = nil
			_ = d.Call(encoded, call)
		}
	})
	b.Run("decode-standard", func(b *testing.B) {
		for b.Loop() {
			_ = proto.Unmarshal(encoded, call)
		}
	})
}
