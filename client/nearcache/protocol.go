package nearcache

import (
	"context"
	"errors"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
)

// retryPause is the time between tries to begin a subscription, on top of the client's own retries.
const retryPause = 100 * time.Millisecond

// protocol is a way to keep a table up to date. Its open, serve and close never overlap.
type protocol interface {
	// open begins a subscription.
	open(ctx context.Context) error
	// serve keeps the table up to date until that subscription is lost or ctx ends, and says why.
	serve(ctx context.Context) error
	// fetch reads a key linearizably, and returns a line for it if it may be cached.
	fetch(ctx context.Context, key string, sub *subscription) (client.GetResponse, *line, error)
	staleness() time.Duration
	// close tidies up after the last subscription.
	close() error
}

// run serves one subscription after another, until ctx ends or the client is closed. Between
// two, reads go through to the cluster.
func (c *Cache) run(ctx context.Context) {
	for {
		err := c.protocol.serve(ctx)
		c.table.begin(nil)
		for err != nil {
			if errors.Is(err, client.ErrClosed) || !notify.Sleep(ctx, retryPause, nil) {
				return
			}
			err = c.protocol.open(ctx)
		}
	}
}
