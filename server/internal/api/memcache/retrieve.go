package memcache

import (
	"context"
	"fmt"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// maxBatchKeys is how many keys are fetched at once. gat takes two operations for each.
const maxBatchKeys = pb.MaxTxnItems / 2

// retrieve serves get, gets, gat and gats. It sends the items batch by batch, so that
// a reply of any length takes bounded memory.
func (c *conn) retrieve(ctx context.Context, cmd *command) (reply string, err error) {
	var batch []string
	for key := range words(cmd.key) {
		if batch = append(batch, key); len(batch) < maxBatchKeys {
			continue
		}
		if err = c.relay(ctx, cmd, batch); err != nil {
			break
		}
		batch = batch[:0]
	}
	if err == nil && len(batch) > 0 {
		err = c.relay(ctx, cmd, batch)
	}
	return end, err
}

// relay fetches keys and sends their items, in halves if they are too much for one result.
func (c *conn) relay(ctx context.Context, cmd *command, keys []string) error {
	defer c.fetched.Release()
	var entries []*pb.Entry
	var err error
	if cmd.touches() {
		entries, err = c.server.items.getAndTouch(ctx, keys, cmd.exptime.lifetime(time.Now()))
	} else {
		entries, err = c.server.items.get(ctx, keys...)
	}
	if apierror.Code(err) == pb.ErrorCode_ERROR_CODE_INVALID_REQUEST && len(keys) > 1 {
		if err := c.relay(ctx, cmd, keys[:len(keys)/2]); err != nil {
			return err
		}
		return c.relay(ctx, cmd, keys[len(keys)/2:])
	}
	if err != nil {
		return err
	}
	return c.send(cmd, keys, entries)
}

func (c *conn) send(cmd *command, keys []string, entries []*pb.Entry) (err error) {
	c.expectReader()
	for i, entry := range entries {
		c.server.stats.fetched(cmd, entry != nil)
		if entry == nil {
			continue
		}
		fmt.Fprintf(c.out, "VALUE %s %d %d", keys[i], entry.Flags, len(entry.Value))
		if cmd.verb == "gets" || cmd.verb == "gats" {
			fmt.Fprintf(c.out, " %d", entry.Version)
		}
		_, _ = c.out.WriteString(lineEnd)
		_, _ = c.out.Write(entry.Value)
		_, err = c.out.WriteString(lineEnd)
	}
	return err
}
