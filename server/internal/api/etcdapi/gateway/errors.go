package gateway

import (
	"cmp"
	"encoding/json"
	"net/http"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// httpCodes follows google/rpc/code.proto. Any other code is an internal server error.
var httpCodes = map[codes.Code]int{
	codes.InvalidArgument:    http.StatusBadRequest,
	codes.FailedPrecondition: http.StatusBadRequest,
	codes.OutOfRange:         http.StatusBadRequest,
	codes.Unauthenticated:    http.StatusUnauthorized,
	codes.PermissionDenied:   http.StatusForbidden,
	codes.NotFound:           http.StatusNotFound,
	codes.ResourceExhausted:  http.StatusTooManyRequests,
	codes.Unimplemented:      http.StatusNotImplemented,
	codes.Unavailable:        http.StatusServiceUnavailable,
}

func httpCode(s *status.Status) int {
	return cmp.Or(httpCodes[s.Code()], http.StatusInternalServerError)
}

// etcd has changed the fields of its errors between releases, and each is read by some client.
type (
	callError struct {
		Error   string     `json:"error"`
		Code    codes.Code `json:"code"`
		Message string     `json:"message"`
	}
	streamError struct {
		Code       codes.Code `json:"code"`
		GRPCCode   codes.Code `json:"grpc_code"`
		HTTPCode   int        `json:"http_code"`
		Message    string     `json:"message"`
		HTTPStatus string     `json:"http_status"`
	}
)

// Refuse answers a request with a gRPC error.
func Refuse(w http.ResponseWriter, err error) {
	s := status.Convert(err)
	body, _ := json.Marshal(callError{Error: s.Message(), Code: s.Code(), Message: s.Message()}) // it has only numbers and strings
	Reply(w, httpCode(s), body)
}

func encodeStreamError(s *status.Status) []byte {
	code := httpCode(s)
	body, _ := json.Marshal(streamError{Code: s.Code(), GRPCCode: s.Code(), HTTPCode: code, Message: s.Message(), HTTPStatus: http.StatusText(code)})
	return body
}
