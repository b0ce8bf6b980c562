package grpcserver

import (
	"bytes"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestASharedEncodingDecodesToItsMessageAndCopiesNoLongValue(t *testing.T) {
	long := bytes.Repeat([]byte("v"), minSharedBytes)
	sent := &pb.WatchResponse{Header: &pb.ResponseHeader{Version: 9, Session: "s"}, Complete: true, Events: []*pb.Event{
		{Type: pb.EventType_EVENT_TYPE_PUT, Entry: &pb.Entry{Key: []byte("a"), Value: long, Version: 8, Meta: []uint64{1, 2}}, Previous: &pb.Entry{Value: long}},
		{Type: pb.EventType_EVENT_TYPE_DELETE, Entry: &pb.Entry{Key: []byte("b")}, Previous: new(pb.Entry)},
		{Entry: &pb.Entry{Value: long[1:]}},
	}}
	size := proto.Size(sent)
	encoded, err := encodeSharing(sent)
	whole := slices.Concat(encoded...)
	got := new(pb.WatchResponse)
	if err != nil || len(whole) != size || proto.Unmarshal(whole, got) != nil || !proto.Equal(got, sent) {
		t.Fatalf("got %d of %d bytes and %v, or they decode to another message", len(whole), size, err)
	}
	shared := 0
	for _, data := range encoded {
		if len(data) > 0 && &data[0] == &long[0] {
			shared++
		}
	}
	if shared != 2 {
		t.Errorf("%d of 2 long values are shared", shared)
	}
}
