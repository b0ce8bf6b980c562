package coord

import (
	"context"
	"fmt"
	"strconv"

	"github.com/quorate-kv/quorate/client"
)

// Counter is a signed 64-bit number under a key, stored as decimal text. It starts
// at 0. Its calls are at the client's consistency level.
type Counter struct {
	client *client.Client
	key    string
}

// NewCounter returns the counter under a key.
func NewCounter(c *client.Client, key string) *Counter { return &Counter{c, key} }

// Add adds delta, and returns the sum. It takes one round trip however many
// callers contend, and counts once however often it is retried.
func (c *Counter) Add(ctx context.Context, delta int64) (int64, error) {
	res, err := c.client.Add(ctx, c.key, delta)
	return res.Sum, err
}

// Get returns the count.
func (c *Counter) Get(ctx context.Context) (int64, error) {
	res, err := c.client.Get(ctx, c.key)
	if err != nil || !res.Found {
		return 0, err
	}
	n, err := strconv.ParseInt(string(res.Value), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%w: the value of %q is not a 64-bit decimal number: put one, or delete the key", client.ErrInvalidRequest, c.key)
	}
	return n, nil
}

// Reset returns the count and deletes its key in one step, so no add is missed.
func (c *Counter) Reset(ctx context.Context) (int64, error) {
	// Adding 0 reads the count, and keeps a value that is no count from being deleted.
	res, err := c.client.NewTransaction().Then(client.OpAdd(c.key, 0), client.OpDelete(c.key)).Commit(ctx)
	if err != nil {
		return 0, err
	}
	return res.Results[0].Sum, nil
}
