package transport

import (
	"fmt"
	"slices"

	"google.golang.org/grpc/mem"

	"github.com/quorate-kv/quorate/internal/buffers"
)

// keptMessageBytes is the largest buffer that is kept for another message.
const keptMessageBytes = 256 << 10

// batchCodec is the gRPC codec of a batch stream. It sends a *[]byte from a buffers.Pool, which
// is an encoded BatchRequest, and receives into a *response.
type batchCodec struct{}

// Name is empty so that the content type stays gRPC's default, which means protobuf.
func (batchCodec) Name() string { return "" }

func (batchCodec) Marshal(v any) (mem.BufferSlice, error) {
	encoded, ok := v.(*[]byte)
	if !ok {
		return nil, fmt.Errorf("cannot send a %T on a batch stream", v)
	}
	return mem.BufferSlice{mem.NewBuffer(encoded, buffers.Pool{})}, nil
}

func (batchCodec) Unmarshal(data mem.BufferSlice, v any) error {
	r, ok := v.(*response)
	if !ok {
		return fmt.Errorf("cannot receive a %T from a batch stream", v)
	}
	r.encoded = slices.Grow(r.encoded[:0], data.Len())[:data.Len()]
	data.CopyTo(r.encoded)
	return r.decode()
}
