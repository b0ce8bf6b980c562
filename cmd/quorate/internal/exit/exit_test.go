package exit

import (
	"fmt"
	"os"
	"testing"

	"github.com/quorate-kv/quorate/client"
)

func TestErrorsOfTheClientHaveTheirExitCodes(t *testing.T) {
	for err, want := range map[error]int{
		client.ErrCompacted: 1, client.ErrQuotaExceeded: 1, client.ErrLeaseNotFound: 1, os.ErrClosed: 1,
		client.ErrInvalidRequest: 2, client.ErrKeyNotFound: 3,
		client.ErrVersionMismatch: 4, client.ErrConditionNotMet: 4, client.ErrOutOfBounds: 4,
		client.ErrUnavailable: 5, client.ErrOutcomeUnknown: 6, client.ErrDenied: 7, client.ErrNotOnAllReplicas: 8,
	} {
		if got := Classify(fmt.Errorf("wrapped: %w", err)).Exit; got != want {
			t.Errorf("%v exits with %d, want %d", err, got, want)
		}
	}
}
