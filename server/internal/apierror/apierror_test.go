package apierror

import (
	"context"
	"fmt"
	"testing"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

func TestOnlyAWriteIsLeftInDoubtAndAnUnknownErrorLeavesItSo(t *testing.T) {
	const unavailable, inDoubt = pb.ErrorCode_ERROR_CODE_UNAVAILABLE, pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN
	for cause, want := range map[error]struct{ write, read pb.ErrorCode }{
		raftstore.ErrUnavailable:    {unavailable, unavailable},
		raftstore.ErrOverloaded:     {pb.ErrorCode_ERROR_CODE_OVERLOADED, pb.ErrorCode_ERROR_CODE_OVERLOADED},
		raftstore.ErrRefused:        {pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, pb.ErrorCode_ERROR_CODE_INVALID_REQUEST},
		raftstore.ErrOutcomeUnknown: {inDoubt, unavailable},
		context.Canceled:            {inDoubt, unavailable},
	} {
		err := fmt.Errorf("wrapped: %w", cause)
		if write, read := FromStore(err).Code, FromRead(err).Code; write != want.write || read != want.read {
			t.Errorf("%v: got %v for a write and %v for a read, want %v", cause, write, read, want)
		}
	}
}
