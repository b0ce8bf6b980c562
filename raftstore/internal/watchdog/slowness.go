package watchdog

import (
	"context"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// logSlowness says when this node's disk, or its link to a member, has become slow. It says so
// once a minute at most.
func (w *Watchdog) logSlowness(ctx context.Context, name func(id string) string) {
	var (
		slowDisk, slowLink bool
		said               time.Time
	)
	for notify.Sleep(ctx, checkInterval, nil) {
		write := w.dir.WriteTime().Value()
		farthest, roundTrip := w.timing.Farthest()
		switch disk, link := write >= timing.SlowWrite, roundTrip >= timing.SlowRoundTrip; {
		case time.Since(said) < timing.Warning:
		case disk && !slowDisk, link && !slowLink:
			if slowDisk, slowLink, said = disk, link, time.Now(); disk {
				w.logger.Warn("this node's disk is slow, and timeouts are longer for it", "each_write", write.Round(time.Millisecond))
			}
			if link {
				w.logger.Warn("the link to a member is slow, and timeouts are longer for it", "member", name(farthest), "round_trip", roundTrip.Round(time.Millisecond))
			}
		default:
			slowDisk, slowLink = disk, link
		}
	}
}
