package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

func newWatchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch KEY",
		Short: "Follow the changes to a key or a prefix",
		Long: `Print changes in order, with no gap or repeat, until interrupted: a line each, with
type (put, delete or expire), key, version and value.

It rides out the failure of nodes. --timeout bounds only the wait for the watch to start.`,
		Example: `  quorate watch config --current-state
  quorate watch services/ --prefix --since 7
  quorate watch ready --limit 1`,
		Args: takes("KEY"),
	}
	r := newRemote(cmd).withConsistency()
	prefix := cmd.Flags().Bool("prefix", false, "watch every key that starts with KEY")
	current := cmd.Flags().Bool("current-state", false, "start with a put for each key as it is now")
	previous := cmd.Flags().Bool("with-previous", false, "add the version and value that each change replaced")
	since := addNumber(cmd, "since", 0, "start with the changes after this `version`")
	limit := addNumber(cmd, "limit", 1, "exit after this many changes")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := oneOf(cmd, "since", "current-state"); err != nil {
			return err
		}
		if args[0] == "" && !*prefix {
			return usagef("the key is empty, so it never changes; give a key, or add --prefix to watch every key")
		}
		w := watcher{timeout: r.timeout, limit: limit.get()}
		w.req = client.WatchRequest{Keys: client.Key(args[0]), WithPrevious: *previous, Progress: true}
		if *prefix {
			w.req.Keys = client.Prefix(args[0])
		}
		if *current {
			w.req.From = client.CurrentState()
		} else if since.value != nil {
			w.req.From = client.Since(since.get())
		}
		return r.stream(func(ctx context.Context, c *client.Client, out *printer) error {
			if !*prefix && strings.HasSuffix(args[0], "/") { // or it would seem to hang
				out.notef("watching only the key %q; add --prefix for the keys under it", args[0])
			}
			return w.run(ctx, c, out)
		})
	}
	return cmd
}

// watcher prints one watch.
type watcher struct {
	req     client.WatchRequest
	timeout time.Duration
	limit   int64 // 0 for none

	started bool
	seen    int64 // the version up to which all is printed
	printed int64
}

func (w *watcher) run(ctx context.Context, c *client.Client, out *printer) error {
	watching, patience := withPatience(ctx, w.timeout)
	defer patience.release()
	for res, err := range c.Watch(watching, w.req) {
		patience.pause()
		if err != nil {
			return w.explain(ctx, err)
		}
		w.started, w.seen = true, res.Version
		for _, event := range res.Events {
			w.print(out, event)
			if w.printed++; w.printed == w.limit {
				return nil
			}
		}
		if err := out.flush(); err != nil {
			return err
		}
	}
	return nil
}

func (w *watcher) explain(ctx context.Context, err error) error {
	switch {
	case errors.Is(ctx.Err(), context.Canceled): // an interrupt is how a watch ends
		return nil
	case errors.Is(err, client.ErrCompacted):
		return advise(err, "start afresh with --current-state")
	case errors.Is(err, client.ErrUnavailable) && w.started:
		return advise(err, fmt.Sprintf("when the cluster is back, go on with --since %d", w.seen))
	}
	return err
}

func (w *watcher) print(out *printer, e client.Event) {
	if out.isJSON {
		out.json(eventJSON(e))
		return
	}
	cells := []string{e.Type.String(), e.Key, decimal(e.Version), string(e.Value)}
	if e.Previous != nil {
		cells = append(cells, decimal(e.Previous.Version), string(e.Previous.Value))
	} else if w.req.WithPrevious {
		cells = append(cells, "0", "")
	}
	out.row(cells...)
}
