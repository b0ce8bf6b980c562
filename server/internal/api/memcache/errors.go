package memcache

import (
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// serverError words a failure of the core, on one line.
func serverError(err error) string {
	outcome := "not applied"
	if code := apierror.Code(err); code == pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN || code == pb.ErrorCode_ERROR_CODE_UNSPECIFIED {
		outcome = "outcome unknown"
	}
	return "SERVER_ERROR " + outcome + ": " + strings.Join(strings.Fields(err.Error()), " ")
}

// beforehand words the failure of a step before the client's own write. Whatever
// became of that step, the command was not applied.
func beforehand(err error) error {
	if err == nil {
		return nil
	}
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "%v", err)
}
