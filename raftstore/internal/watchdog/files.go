package watchdog

import (
	"context"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// checkInterval is how often a node looks for its own files, and at how slow its disk and links are.
const checkInterval = time.Second

// FilesMissing reports whether files of the data directory have been deleted under the node.
func (w *Watchdog) FilesMissing() bool { return w.filesMissing.Load() }

// WatchFilesMissing returns that, and a channel that is closed when it changes.
func (w *Watchdog) WatchFilesMissing() (bool, <-chan struct{}) { return w.filesMissing.Watch() }

// checkFiles notices when the data directory is deleted under the node. Writes to the open
// log would go on succeeding, and nothing would show until the node stopped and had nothing.
//
// It does not stop the node, whose memory may hold the last copy of the data: elections, reads
// and backups go on. Writes do only while a majority has its files.
func (w *Watchdog) checkFiles(ctx context.Context) {
	var warned time.Time
	for notify.Sleep(ctx, checkInterval, nil) {
		err := w.dir.Missing()
		if missing := err != nil; missing != w.FilesMissing() {
			w.filesMissing.Store(missing)
			if warned = (time.Time{}); !missing {
				w.logger.Info("the files of the data directory are back")
			}
		}
		if err != nil && time.Since(warned) > timing.Warning {
			warned = time.Now()
			w.logger.Error("THE DATA DIRECTORY IS GONE, in whole or in part, and this node loses its data when it stops. "+
				"Run `quorate backup` now, and only then replace the node", "error", err)
		}
	}
}
