package grpcapi

import (
	"testing"

	"google.golang.org/protobuf/proto"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

func replyOf(id uint64, valueBytes int) *pb.Reply {
	return &pb.Reply{Id: id, Response: &pb.Reply_Get{Get: &pb.GetResponse{Entry: &pb.Entry{Value: make([]byte, valueBytes)}}}}
}

func TestAResponseIsLongerThanItsBoundOnlyForASingleReply(t *testing.T) {
	const third = maxResponseBytes / 3
	o := newOutbox(admission.NewBudget(budgetBytes).Hold(admission.Flow{}))
	for id, valueBytes := range []int{third, third, third, 0, 2 * maxResponseBytes, 0} {
		check(t, o.add(replyOf(uint64(id), valueBytes)))
	}
	var next uint64
	for _, r := range o.take() {
		decoded := new(pb.BatchResponse)
		check(t, proto.Unmarshal(r.encoded, decoded))
		if len(decoded.Replies) != r.replies || r.replies > 1 && len(r.encoded) > maxResponseBytes {
			t.Errorf("a response of %d bytes has %d replies, and counts %d", len(r.encoded), len(decoded.Replies), r.replies)
		}
		for _, reply := range decoded.Replies {
			if next++; reply.Id != next-1 {
				t.Fatalf("reply %d is number %d", reply.Id, next-1)
			}
		}
	}
	if next != 6 {
		t.Errorf("%d of 6 replies were taken", next)
	}
}
