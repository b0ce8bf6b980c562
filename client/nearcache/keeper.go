package nearcache

import (
	"context"
	"errors"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/pause"
)

// retryPause is the time between tries to begin a tenure, on top of the client's own retries.
const retryPause = 100 * time.Millisecond

// keeper is a way to keep a table up to date. Its open, serve and close never overlap.
type keeper interface {
	// open begins a tenure.
	open(ctx context.Context) error
	// serve keeps the table up to date until that tenure is lost or ctx ends, and says why.
	serve(ctx context.Context) error
	// fetch reads a key linearizably, and returns a line for it if it may be cached.
	fetch(ctx context.Context, key string, t *tenure) (client.GetResponse, *line, error)
	staleness() time.Duration
	// close tidies up after the last tenure.
	close() error
}

// keep serves one tenure after another, until ctx ends or the client is closed. Between
// two, reads go through to the cluster.
func (c *Cache) keep(ctx context.Context) {
	for {
		err := c.keeper.serve(ctx)
		c.table.begin(nil)
		for err != nil {
			if errors.Is(err, client.ErrClosed) || !pause.For(ctx, retryPause) {
				return
			}
			err = c.keeper.open(ctx)
		}
	}
}
