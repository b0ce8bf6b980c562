package raftstore

import (
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// Meter is told of the Store's work as it happens. Its methods must not block.
type Meter interface {
	// Flushed is told how long a write of entries to the log took.
	Flushed(took time.Duration)
	// Proposed is told of each entry of commands that this node proposes as the leader.
	Proposed(commands, bytes int)
	// Elected is told when this node learns who won an election.
	Elected()
}

type noMeter struct{}

func (noMeter) Flushed(time.Duration) {}
func (noMeter) Proposed(int, int)     {}
func (noMeter) Elected()              {}

// Progress is how far a node has come.
type Progress struct {
	Term, LastIndex, Applied uint64
	// Stalled is how long the write to the log that is under way has taken, or 0.
	Stalled time.Duration
	// WriteTime is how long such a write takes of late, and RoundTrip the longest to another member.
	WriteTime, RoundTrip time.Duration
}

// Progress returns how far this node has come. It waits for neither Raft nor the disk.
func (s *Store) Progress() Progress {
	r := s.report()
	return Progress{
		Term: r.Term, LastIndex: r.LastIndex, Applied: r.Applied, Stalled: s.dir.Stalled(),
		WriteTime: timing.Micros(r.WriteUs), RoundTrip: timing.Micros(r.RoundTripUs),
	}
}

// Term returns this node's current term.
func (s *Store) Term() uint64 { return s.node.Term() }

// Slowness returns how much longer than on loopback a call may need, for the slow links and
// disks that this node has measured.
func (s *Store) Slowness() time.Duration { return s.timing.Slowness() }

// FilesMissing reports whether files of the data directory have been deleted under the node.
// The channel is closed when that changes.
func (s *Store) FilesMissing() (bool, <-chan struct{}) { return s.disk.WatchFilesMissing() }
