package grpcapi

import (
	"encoding/base64"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// maxStatusBytes bounds a status as it is encoded in a call's trailer. Most gRPC libraries
	// drop a trailer of more than 8 KiB, which includes the names of fields and HTTP/2's own.
	maxStatusBytes = 8<<10 - 512
	// shortMessageBytes is the length to which a message is cut.
	shortMessageBytes = 400
)

// fitStatus returns a status with a refusal in its details. If that would not fit in a
// trailer, it leaves out as little as it can, beginning with what a caller misses least.
func fitStatus(code codes.Code, refusal *pb.Error) *status.Status {
	e := proto.CloneOf(refusal)
	e.Message = strings.ToValidUTF8(e.Message, "?")
	summary := e.Message
	cuts := []func(){
		func() { summary = elide(summary) }, // the details repeat it
		func() {
			if e.Current != nil {
				e.Current.Value = nil
			}
		},
		func() { e.Message = summary },
		func() { e.Current = nil },
	}
	s := detailed(code, summary, e)
	for _, cut := range cuts {
		if trailerBytes(s) <= maxStatusBytes {
			break
		}
		cut()
		s = detailed(code, summary, e)
	}
	return s
}

func detailed(code codes.Code, summary string, e *pb.Error) *status.Status {
	s, err := status.New(code, summary).WithDetails(e)
	if err != nil {
		return status.New(codes.Internal, err.Error())
	}
	return s
}

// trailerBytes returns the size of a status in a trailer, which has its message
// percent-encoded, and then all of it in base64.
func trailerBytes(s *status.Status) int {
	size := base64.StdEncoding.EncodedLen(proto.Size(s.Proto()))
	for _, b := range []byte(s.Message()) {
		if b < ' ' || b > '~' || b == '%' {
			size += len("%00")
		} else {
			size++
		}
	}
	return size
}

// elide cuts the middle out of a long message, which starts with the cause and ends with the advice.
func elide(message string) string {
	if len(message) <= shortMessageBytes {
		return message
	}
	const half = shortMessageBytes / 2
	return strings.ToValidUTF8(message[:half]+"..."+message[len(message)-half:], "")
}
