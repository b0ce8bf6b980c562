package coord

import (
	"context"
	"errors"
	"iter"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// follow yields the states that track reports, without repeats. track starts from
// the current state, and returns nil once report returns false. It is started
// afresh when it has fallen out of history, and after an outage, which is yielded.
func follow[T any](ctx context.Context, same func(a, b T) bool, track func(report func(T) bool) error) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var last *T
		report := func(state T) bool {
			if last != nil && same(*last, state) {
				return true
			}
			last = &state
			return yield(state, nil)
		}
		for {
			err := track(report)
			if errors.Is(err, client.ErrCompacted) {
				continue
			}
			var none T
			if err == nil || !yield(none, err) || !isOutage(ctx, err) {
				return
			}
			last = nil
		}
	}
}

// reread follows what a read returns, by repeating it after each change to its keys.
func reread[T any](ctx context.Context, s store, same func(a, b T) bool, read func(context.Context) (T, recipe.Reading, error)) iter.Seq2[T, error] {
	return follow(ctx, same, func(report func(T) bool) error {
		for {
			state, reading, err := read(ctx)
			if err != nil || !report(state) {
				return err
			}
			if err := reading.AwaitChange(ctx, s); err != nil {
				return err
			}
		}
	})
}

// awaitChange returns once one of keys has changed since a read, or may have.
func awaitChange(ctx context.Context, c *client.Client, keys client.Keys, read client.Header) error {
	// A node that has caught up with the read needs no round to the others.
	req := client.WatchRequest{Keys: keys, From: client.Since(read.ClusterVersion)}
	for _, err := range c.Watch(ctx, req, client.WithSession(read.Session)) {
		if errors.Is(err, client.ErrCompacted) {
			break
		}
		return err
	}
	return nil
}

// isOutage reports whether a call failed only because the cluster is out of reach.
// The client has then been trying for seconds, so the caller needs no pause of its own.
func isOutage(ctx context.Context, err error) bool {
	return ctx.Err() == nil && errors.Is(err, client.ErrUnavailable) && !errors.Is(err, client.ErrClosed)
}
