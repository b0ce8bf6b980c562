package replication

import (
	"testing"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

func TestAnAppendCommitsOnlyWhatItVerifiedAndSkipsWhatTheSnapshotCovers(t *testing.T) {
	sent := &raftpb.Append{Term: 3, PreviousIndex: 10, PreviousTerm: 2, Commit: 99, Entries: []*raftpb.LogEntry{{Term: 3}, {Term: 3}}}
	for _, want := range []struct{ base, previous, entries uint64 }{{9, 10, 2}, {10, 0, 2}, {11, 0, 1}, {50, 0, 0}} {
		req := appendRequest("leader", sent, want.base)
		if req.LeaderCommitIndex != 12 || req.PrevLogEntry != want.previous || uint64(len(req.Entries)) != want.entries {
			t.Errorf("with a snapshot at %d: commit %d, previous %d, %d entries", want.base, req.LeaderCommitIndex, req.PrevLogEntry, len(req.Entries))
		}
	}
}
