package election

import (
	"log/slog"
	"reflect"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
)

// logOfAttaching returns what an Elector logs as it is attached to an instance of the library.
func logOfAttaching[Instance any](t *testing.T) string {
	var log strings.Builder
	e := New(t.Context(), Config{
		Node: raftnode.New("self"), Transport: transport.New(t.Context(), "self", nil, nil), Logger: slog.New(slog.NewTextHandler(&log, nil)),
	})
	e.clearTransferFlagOf(reflect.ValueOf(new(Instance)).Elem())
	return log.String()
}

// If this fails after an upgrade of hashicorp/raft, find out how its candidates now leave a
// leadership transfer, and whether the loser of one still needs help to become a follower.
func TestTheLibraryHasTheTransferFlag(t *testing.T) {
	if log := logOfAttaching[raft.Raft](t); log != "" {
		t.Error(log)
	}
}

func TestALibraryWithoutTheTransferFlagIsLoggedAsAnError(t *testing.T) {
	type changed struct{ candidateFromLeadershipTransfer bool } //nolint:unused // reflection looks at it
	for name, log := range map[string]string{"missing": logOfAttaching[struct{}](t), "of another type": logOfAttaching[changed](t)} {
		if !strings.Contains(log, "level=ERROR") || !strings.Contains(log, transferFlagField) {
			t.Errorf("with the field %s, the log has %q", name, log)
		}
	}
}
