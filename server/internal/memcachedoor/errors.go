package memcachedoor

import (
	"errors"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// codeOf returns the code of an error from the core. Any other error has none.
func codeOf(err error) pb.ErrorCode {
	e, _ := errors.AsType[*pb.Error](err)
	return e.GetCode()
}

// serverError words a failure of the core, on one line.
func serverError(err error) string {
	verdict := "not applied"
	if code := codeOf(err); code == pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN || code == pb.ErrorCode_ERROR_CODE_UNSPECIFIED {
		verdict = "outcome unknown"
	}
	return "SERVER_ERROR " + verdict + ": " + strings.Join(strings.Fields(err.Error()), " ")
}

// beforehand words the failure of a step before the client's own write. Whatever
// became of that step, the command was not applied.
func beforehand(err error) error {
	if err == nil {
		return nil
	}
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "%v", err)
}
