package transport

import (
	"fmt"
	"sync/atomic"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// The numbers of the fields of a BatchResponse.
const (
	repliesField = 1
	routeField   = 2
)

// Reply is a node's answer to a call. It shares memory with the replies that came with it,
// and after Release with later ones. So copy every message and slice that is to be kept.
type Reply struct {
	*pb.Reply
	// Bytes is its encoded size.
	Bytes int

	response *response // nil unless it came from a node
}

// Release lets the reply's memory be used again. Call it once at most.
func (r Reply) Release() {
	if r.response != nil {
		r.response.release()
	}
}

// response is a BatchResponse, with the memory that its replies point into.
type response struct {
	pools      *pools
	references atomic.Int32 // the receiver's, and one for each Reply that is not released
	encoded    []byte
	decoder    wire.Decoder
	replies    []sizedReply
	route      *pb.Route // shares no memory, so it may be kept
}

type sizedReply struct {
	message pb.Reply
	bytes   int
}

// decode is [wire.Decoder.BatchResponse], but notes the size of each reply.
func (r *response) decode() error {
	r.route = new(pb.Route)
	for rest := r.encoded; len(rest) > 0; {
		number, kind, n := protowire.ConsumeField(rest)
		if n < 0 {
			return protowire.ParseError(n)
		}
		if !number.IsValid() {
			return fmt.Errorf("%d is no number of a protobuf field", number)
		}
		if kind == protowire.BytesType {
			_, _, tagBytes := protowire.ConsumeTag(rest)
			value, _ := protowire.ConsumeBytes(rest[tagBytes:])
			if err := r.decodeField(number, value); err != nil {
				return err
			}
		}
		rest = rest[n:]
	}
	return nil
}

func (r *response) decodeField(number protowire.Number, value []byte) error {
	switch number {
	case repliesField:
		r.replies = append(r.replies, sizedReply{bytes: len(value)})
		return r.decoder.Reply(value, &r.replies[len(r.replies)-1].message)
	case routeField:
		return r.decoder.Route(value, r.route)
	}
	return nil
}

func (r *response) release() {
	if r.references.Add(-1) == 0 {
		r.pools.putResponse(r)
	}
}
