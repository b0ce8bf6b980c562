package transport

import (
	"testing"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func FuzzAResponseIsDecodedAsByTheStandardRuntime(f *testing.F) {
	f.Add(wire.AppendBatchResponse(nil, &pb.BatchResponse{
		Route: &pb.Route{ClusterId: "c1", IsLeader: true, Term: 3},
		Replies: []*pb.Reply{
			{Id: 1, Response: &pb.Reply_Get{Get: &pb.GetResponse{Entry: &pb.Entry{Key: []byte("k"), Meta: []uint64{1}}}}},
			{Id: 2, Response: &pb.Reply_Error{Error: &pb.Error{Message: "no"}}},
		},
	}))
	f.Add([]byte{0x08, 0x01, 0x1a, 0x00, 0x0a, 0x00})
	f.Add([]byte{0x0a, 0x05, 0x08})
	f.Add([]byte{0x80, 0x80, 0x80, 0x80, 0x10, 0x00}) // a field number past the highest
	var shared pools                                  // so that each input is decoded into the memory of earlier ones
	f.Fuzz(func(t *testing.T, data []byte) {
		r, want := shared.response(), new(pb.BatchResponse)
		defer r.release()
		half := len(data) / 2
		err := batchCodec{}.Unmarshal(mem.BufferSlice{mem.SliceBuffer(data[:half]), mem.SliceBuffer(data[half:])}, r)
		if wantErr := proto.Unmarshal(data, want); (err == nil) != (wantErr == nil) {
			t.Fatalf("got error %v, want %v", err, wantErr)
		}
		if err != nil {
			return
		}
		if len(r.replies) != len(want.GetReplies()) || want.GetRoute() != nil && !proto.Equal(r.route, want.GetRoute()) {
			t.Fatalf("got %d replies and route %v, want %v", len(r.replies), r.route, want)
		}
		for i, reply := range want.GetReplies() {
			if got := &r.replies[i]; !proto.Equal(&got.message, reply) || (got.bytes == 0) != (proto.Size(reply) == 0) {
				t.Fatalf("got %v of %d bytes, want %v", &got.message, got.bytes, reply)
			}
		}
	})
}

func FuzzARequestIsEncodedAsByTheStandardRuntime(f *testing.F) {
	f.Add(uint64(1), []byte("value"))
	f.Add(uint64(1<<63), make([]byte, 300))
	f.Fuzz(func(t *testing.T, id uint64, value []byte) {
		call := &pb.Call{TimeoutMs: 1, Request: &pb.Call_Put{Put: &pb.PutRequest{Value: value}}}
		p := &pending{id: max(id, 1), encoded: wire.AppendCall(nil, call)}
		call.Id = p.id
		got := appendCall(nil, p)
		want, err := proto.Marshal(&pb.BatchRequest{Calls: []*pb.Call{call}})
		if err != nil || string(got) != string(want) || len(got) > callOverheadBytes+len(p.encoded) {
			t.Fatalf("got %x, want %x (%v)", got, want, err)
		}
	})
}
