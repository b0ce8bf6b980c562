package apierror

import (
	"errors"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

// FromStore gives an error from raftstore its code.
func FromStore(err error) *pb.Error {
	code := pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN
	switch {
	case errors.Is(err, raftstore.ErrUnavailable):
		code = pb.ErrorCode_ERROR_CODE_UNAVAILABLE
	case errors.Is(err, raftstore.ErrOverloaded):
		code = pb.ErrorCode_ERROR_CODE_OVERLOADED
	case errors.Is(err, raftstore.ErrRefused):
		code = pb.ErrorCode_ERROR_CODE_INVALID_REQUEST
	}
	return &pb.Error{Code: code, Message: strings.ToValidUTF8(err.Error(), "?")}
}

// FromRead is FromStore for a read, which cannot be in doubt.
func FromRead(err error) *pb.Error {
	e := FromStore(err)
	if e.Code == pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN {
		e.Code = pb.ErrorCode_ERROR_CODE_UNAVAILABLE
	}
	return e
}

// Message returns an error as the message that a reply carries.
func Message(err error) *pb.Error {
	if e, ok := errors.AsType[*pb.Error](err); ok {
		return e
	}
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN, "%q", err)
}

// Code returns the code of an error. It is ERROR_CODE_UNSPECIFIED if the error has none, or is nil.
func Code(err error) pb.ErrorCode {
	e, _ := errors.AsType[*pb.Error](err)
	return e.GetCode()
}

// Invalid refuses a request that no node would accept.
func Invalid(format string, args ...any) error {
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, format, args...)
}

// Stopping refuses or ends a request because the node is shutting down.
func Stopping() error {
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "the node is stopping")
}
