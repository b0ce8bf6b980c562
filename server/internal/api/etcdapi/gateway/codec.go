package gateway

import (
	"bytes"
	"encoding/json"
	"io"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

const (
	// maxRequestBytes has room for the largest request in base64.
	maxRequestBytes = pb.MaxMessageBytes * 3 / 2
	// maxWriteResponseBytes is more than a write's result can take in any API's messages.
	maxWriteResponseBytes = pb.MaxMessageBytes * 3 / 2
	// maxDepth bounds the nesting of messages. That of transactions takes two for each level.
	maxDepth = 2*pb.MaxTxnDepth + 4
	// requestCopies and responseCopies are how many times its size a message takes on its way.
	requestCopies, responseCopies = 3, 4
	// objectBytes is what a JSON object takes once it is decoded, and itemBytes any item of a list.
	objectBytes, itemBytes = 256, 16
)

// requestBody reads requests within the limit for each, and within the budget.
type requestBody struct {
	from io.Reader
	hold admission.Hold
	read int // bytes since the last request
}

func (b *requestBody) Read(p []byte) (int, error) {
	n, err := b.from.Read(p)
	if b.read += n; b.read > maxRequestBytes {
		return 0, status.Errorf(codes.ResourceExhausted, "the request is over the limit of %d bytes of JSON", maxRequestBytes)
	}
	if err := b.grow(n * requestCopies); err != nil {
		return 0, err
	}
	return n, err
}

func (b *requestBody) grow(n int) error {
	if err := b.hold.Grow(admission.Transfer, n); err != nil {
		return status.Error(codes.Unavailable, err.Error())
	}
	return nil
}

// decode takes an empty text for an empty message.
func (b *requestBody) decode(text []byte, into proto.Message) error {
	if b.read = 0; len(bytes.TrimSpace(text)) == 0 {
		return nil
	}
	if err := b.grow(objectBytes*bytes.Count(text, []byte("{")) + itemBytes*bytes.Count(text, []byte(","))); err != nil {
		return err
	}
	if err := (protojson.UnmarshalOptions{DiscardUnknown: true, RecursionLimit: maxDepth}).Unmarshal(text, into); err != nil {
		return unreadable(err)
	}
	return nil
}

func unreadable(err error) error {
	if _, isRefusal := status.FromError(err); isRefusal {
		return err
	}
	return status.Errorf(codes.InvalidArgument, "cannot read the request as JSON, with keys and values in base64: %.200s", err)
}

// encodeUnary is encode for a call. A response that is too large to be a write's can be refused,
// and so must fit in its caller's share.
func encodeUnary(m proto.Message, hold *admission.Hold) ([]byte, error) {
	size := proto.Size(m)
	if size <= maxWriteResponseBytes {
		return encode(m, hold)
	}
	if err := hold.Grow(admission.Work, size*responseCopies); err != nil {
		return nil, status.Errorf(codes.ResourceExhausted, "the response is too large for JSON, so ask for less of it: %v", err)
	}
	return marshal(m)
}

// encode returns a response as JSON, and adds its cost to hold. Its errors leave a write in doubt.
func encode(m proto.Message, hold *admission.Hold) ([]byte, error) {
	if err := hold.Overdraw(proto.Size(m) * responseCopies); err != nil {
		return nil, status.Errorf(codes.Unknown, "the response was dropped: %v", err)
	}
	return marshal(m)
}

func marshal(m proto.Message) ([]byte, error) {
	text, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(m)
	compact := bytes.NewBuffer(make([]byte, 0, len(text)))
	if err == nil { // protojson varies its spaces on purpose, and scripts search etcd's answers as text
		err = json.Compact(compact, text)
	}
	if err != nil {
		return nil, status.Errorf(codes.Unknown, "cannot encode the response: %v", err)
	}
	return compact.Bytes(), nil
}
