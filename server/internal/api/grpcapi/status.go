package grpcapi

import (
	"errors"

	"google.golang.org/grpc/codes"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// grpcCodes keeps UNAVAILABLE, which proxies and generated clients retry by
// themselves, away from every write that may have been applied.
var grpcCodes = map[pb.ErrorCode]codes.Code{
	pb.ErrorCode_ERROR_CODE_INVALID_REQUEST:     codes.InvalidArgument,
	pb.ErrorCode_ERROR_CODE_UNAVAILABLE:         codes.Unavailable,
	pb.ErrorCode_ERROR_CODE_OVERLOADED:          codes.Unavailable,
	pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN:     codes.Unknown,
	pb.ErrorCode_ERROR_CODE_NOT_ON_ALL_REPLICAS: codes.DeadlineExceeded,
	pb.ErrorCode_ERROR_CODE_COMPACTED:           codes.OutOfRange,
	pb.ErrorCode_ERROR_CODE_DENIED:              codes.PermissionDenied,
	pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED:      codes.ResourceExhausted,
	pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND:     codes.NotFound,
	pb.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS:       codes.FailedPrecondition,
	pb.ErrorCode_ERROR_CODE_HELD:                codes.Aborted,
	pb.ErrorCode_ERROR_CODE_NOT_HELD:            codes.NotFound,
	pb.ErrorCode_ERROR_CODE_TOO_LATE:            codes.Unknown,
}

// withStatus wraps an error from the core in a gRPC status, and leaves gRPC's own alone.
func withStatus(err error) error {
	e, ok := errors.AsType[*pb.Error](err)
	if !ok {
		return err
	}
	code, known := grpcCodes[e.Code]
	if !known {
		code = codes.Unknown
	}
	return fitStatus(code, e).Err()
}
