package httpapi

import (
	"errors"
	"io"
	"net/http"
	"os"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

// bodyGrowth is the memory that each byte of a body takes while the body is put together.
const bodyGrowth = 2

// readBody reads the whole body, so that the core never waits for a caller and
// never sees half a value.
func (x *exchange) readBody(limit int64) (err error) {
	if x.r.ContentLength == 0 {
		return nil
	}
	if x.r.ContentLength > limit {
		return tooLarge(limit)
	}
	x.body, err = io.ReadAll(metered{http.MaxBytesReader(x.w, x.r.Body, limit), x})
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return tooLarge(limit)
	}
	if overloaded, ok := errors.AsType[*pb.Error](err); ok {
		return overloaded
	}
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return refusal{http.StatusRequestTimeout, pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE,
			"the request did not arrive within %v, which is the limit; send it again", x.server.limits.request)}
	case err != nil:
		return invalid("the body is incomplete (%v); send it again", err)
	}
	return nil
}

func tooLarge(limit int64) error {
	if limit == 0 {
		return invalid("this route takes no body; put its parameters in the query")
	}
	return refusal{http.StatusRequestEntityTooLarge, invalid("the body is past the limit of %d bytes (%d MiB); split it", limit, limit>>20)}
}

// metered charges for a body as it arrives. To charge for its declared length would
// let a few callers who send nothing use up everyone's room.
type metered struct {
	body io.Reader
	x    *exchange
}

func (m metered) Read(p []byte) (int, error) {
	n, err := m.body.Read(p)
	if err := m.x.requestHold.Grow(admission.Work, bodyGrowth*n); err != nil {
		return 0, err
	}
	return n, err
}
