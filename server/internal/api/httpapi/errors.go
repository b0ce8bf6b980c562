package httpapi

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// statuses keeps 503, which proxies and clients retry most readily, away from every
// write that may have been applied.
var statuses = map[pb.ErrorCode]int{
	pb.ErrorCode_ERROR_CODE_INVALID_REQUEST:     http.StatusBadRequest,
	pb.ErrorCode_ERROR_CODE_UNAVAILABLE:         http.StatusServiceUnavailable,
	pb.ErrorCode_ERROR_CODE_OVERLOADED:          http.StatusServiceUnavailable,
	pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN:     http.StatusInternalServerError,
	pb.ErrorCode_ERROR_CODE_NOT_ON_ALL_REPLICAS: http.StatusGatewayTimeout,
	pb.ErrorCode_ERROR_CODE_COMPACTED:           http.StatusGone,
	pb.ErrorCode_ERROR_CODE_DENIED:              http.StatusForbidden,
	pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED:      http.StatusInsufficientStorage,
	pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND:     http.StatusNotFound,
	pb.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS:       http.StatusConflict,
	pb.ErrorCode_ERROR_CODE_HELD:                http.StatusConflict,
	pb.ErrorCode_ERROR_CODE_NOT_HELD:            http.StatusNotFound,
	pb.ErrorCode_ERROR_CODE_TOO_LATE:            http.StatusInternalServerError,
}

// refusal is an error for which HTTP has a status more exact than its code's.
type refusal struct {
	status int
	cause  *pb.Error
}

func (r refusal) Error() string { return r.cause.Message }
func (r refusal) Unwrap() error { return r.cause }

func invalid(format string, args ...any) *pb.Error {
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, format, args...)
}

// describe returns how an error is answered. One without a code leaves a write in doubt.
func describe(err error) (status int, body jsonv1.Error) {
	e, ok := errors.AsType[*pb.Error](err)
	if !ok {
		e = pb.Errorf(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN, "%v", err)
	}
	body = jsonv1.Error{
		Status: jsonv1.StatusError, Code: strings.TrimPrefix(e.Code.String(), "ERROR_CODE_"), Message: e.Message,
		Session: e.Header.GetSession(), Current: entryJSON(e.Current),
	}
	if e.Code == pb.ErrorCode_ERROR_CODE_NOT_ON_ALL_REPLICAS {
		body.Version = e.Header.GetVersion()
	}
	exact, _ := errors.AsType[refusal](err)
	return cmp.Or(exact.status, statuses[e.Code], http.StatusInternalServerError), body
}

func (x *exchange) fail(err error) {
	status, body := describe(err)
	if status == http.StatusServiceUnavailable {
		x.w.Header().Set("Retry-After", "1")
	}
	if body.Session != "" {
		x.w.Header().Set(headerSession, body.Session)
	}
	_ = x.reply(status, nil, body) // an Error can always be encoded
}

// notFound answers a request whose key is absent.
func (x *exchange) notFound(from *pb.ResponseHeader) error {
	return x.reply(http.StatusNotFound, from, jsonv1.Error{
		Status: jsonv1.StatusError, Code: jsonv1.StatusKeyNotFound, Session: from.Session,
		Message: fmt.Sprintf("there is no key %.80q; check it, or create it with PUT", x.variable),
	})
}
