package monitor

import (
	"cmp"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/raftstore"
)

const (
	// SlowRequest is how long a request takes before it is worth a line in the log.
	SlowRequest = 500 * time.Millisecond
	// slowInterval is the least time between two such lines.
	slowInterval = time.Second
)

// Slow is a request that has taken at least [SlowRequest], with any that shared its waits.
type Slow struct {
	Class    *command.Class
	Requests int
	By       string
	Err      error
	// These are the times from its arrival until it had passed its tenant's rate limit, until it was
	// committed or had its ReadIndex, and until it ended. One that it did not reach is 0.
	Admitted, Agreed, Ended time.Duration
}

// SlowLog tells a node's log where the time of slow requests went. It is safe for concurrent use.
type SlowLog struct {
	Logger *slog.Logger

	mu       sync.Mutex
	last     time.Time
	unlogged int
}

// Report logs a slow request, unless another has just been.
func (l *SlowLog) Report(s Slow, store *raftstore.Store) {
	unlogged, due := l.take(s.Requests)
	if !due {
		return
	}
	admitted := cmp.Or(s.Admitted, s.Ended)
	agreed := cmp.Or(s.Agreed, s.Ended)
	agreeing, rest := "read_index", "read"
	if s.Class.Writes {
		agreeing, rest = "commit", "all_voters"
	} else if s.Agreed == 0 && s.Err == nil { // a long read waits for its ReadIndex as a part of its work
		agreed = admitted
	}
	line := l.Logger
	for access := range s.Class.Accesses() {
		line = line.With("key", fmt.Sprintf("%.80q", cmp.Or(string(access.Key), string(access.Range().GetStart()))))
		break
	}
	if s.Err != nil {
		line = line.With("error", s.Err)
	}
	round := func(d time.Duration) time.Duration { return d.Round(100 * time.Microsecond) }
	node := store.Progress()
	line.Info("slow request", "by", s.By, "took", round(s.Ended), "admission", round(admitted), agreeing, round(agreed-admitted), rest, round(s.Ended-agreed),
		"log_write", round(max(node.WriteTime, node.Stalled)), "round_trip", round(node.RoundTrip), "others", unlogged-1)
}

// take counts requests. If a line is due, it returns how many there have been since the last.
func (l *SlowLog) take(requests int) (unlogged int, due bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unlogged += requests; time.Since(l.last) < slowInterval {
		return 0, false
	}
	unlogged, l.unlogged, l.last = l.unlogged, 0, time.Now()
	return unlogged, true
}
