package keys

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// WatchCommand returns `quorate watch`.
func WatchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch KEY",
		Short: "Follow the changes to a key or a prefix",
		Long: `Print changes in order, with no gap or repeat, until interrupted: a line each, with
type (put, delete or expire), key, version and value.

It rides out the failure of nodes. If no node serves for five seconds it exits with 5, unless
--retry is given. --timeout bounds only the wait for the watch to start.`,
		Example: `  quorate watch config --current-state
  quorate watch services/ --prefix --since 7
  quorate watch ready --limit 1`,
		Args: param.Takes("KEY"),
	}
	r := remote.AddFlags(cmd).WithConsistency()
	prefix := cmd.Flags().Bool("prefix", false, "watch every key that starts with KEY")
	current := cmd.Flags().Bool("current-state", false, "start with a put for each key as it is now")
	previous := cmd.Flags().Bool("with-previous", false, "add the version and value that each change replaced")
	since := param.AddNumber(cmd, "since", 0, "start with the changes after this `version`")
	limit := param.AddNumber(cmd, "limit", 1, "exit after this many changes")
	retry := cmd.Flags().Bool("retry", false, "go on through an outage of any length")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := param.OneOf(cmd, "since", "current-state"); err != nil {
			return err
		}
		if args[0] == "" && !*prefix {
			return exit.Usagef("the key is empty, so it never changes; give a key, or add --prefix to watch every key")
		}
		w := watcher{timeout: r.Timeout, limit: limit.Get(), retry: *retry}
		w.req = client.WatchRequest{Keys: client.Key(args[0]), WithPrevious: *previous, Progress: true}
		if *prefix {
			w.req.Keys = client.Prefix(args[0])
		}
		if *current {
			w.req.From = client.CurrentState()
		} else if since.Value != nil {
			w.req.From = client.Since(since.Get())
		}
		return r.Stream(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			if !*prefix && strings.HasSuffix(args[0], "/") { // or it would seem to hang
				out.Notef("watching only the key %q; add --prefix for the keys under it", args[0])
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
	retry   bool

	started bool
	seen    int64  // the version up to which all is printed
	session string // of that version, so that no other cluster is taken for this one
	stalled bool   // the user has been told of the outage under way
	printed int64
}

func (w *watcher) run(ctx context.Context, c *client.Client, out *output.Printer) error {
	watching, idle := remote.WithIdleTimeout(ctx, w.timeout)
	defer idle.Stop()
	for {
		err := w.follow(watching, c, out, idle)
		if !w.retry || !errors.Is(err, client.ErrUnavailable) || watching.Err() != nil {
			return w.explain(ctx, err)
		}
		if w.started && !w.stalled {
			w.stalled = true
			out.Notef("%v; still trying, from version %d", err, w.seen)
		}
	}
}

// follow prints from where the watch has come to, until the limit or an error.
func (w *watcher) follow(ctx context.Context, c *client.Client, out *output.Printer, idle remote.IdleTimer) error {
	for res, err := range c.Watch(ctx, w.req, client.WithSession(w.session)) {
		if err != nil {
			return err
		}
		idle.Pause()
		if w.stalled {
			out.Notef("watching again")
		}
		w.started, w.stalled, w.seen, w.session = true, false, res.Version, res.Session
		w.req.From = client.Since(res.Version)
		for _, event := range res.Events {
			w.print(out, event)
			if w.printed++; w.printed == w.limit {
				return nil
			}
		}
		if err := out.Flush(); err != nil {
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
		return w.explainCompacted(err)
	case errors.Is(err, client.ErrUnavailable) && w.started:
		return exit.Advise(err, fmt.Sprintf("when the cluster is back, go on with --since %d, or wait for it with --retry", w.seen))
	}
	return err
}

// generalAdvice ends the errors of a node and of the client, which know nothing of flags.
var generalAdvice = regexp.MustCompile(`[;:] start (afresh|again) [^;]*$`)

// explainCompacted says once how to start afresh.
func (w *watcher) explainCompacted(err error) error {
	if !w.started && strings.HasSuffix(err.Error(), "without it") { // the user's --session is at fault
		return err
	}
	reason := strings.TrimPrefix(generalAdvice.ReplaceAllString(err.Error(), ""), client.ErrCompacted.Error())
	return exit.Advise(fmt.Errorf("%w%s", client.ErrCompacted, reason), "start afresh with --current-state")
}

func (w *watcher) print(out *output.Printer, e client.Event) {
	if out.IsJSON {
		out.JSON(eventJSON(e))
		return
	}
	fields := []string{e.Type.String(), e.Key, output.Decimal(e.Version), string(e.Value)}
	if e.Previous != nil {
		fields = append(fields, output.Decimal(e.Previous.Version), string(e.Previous.Value))
	} else if w.req.WithPrevious {
		fields = append(fields, "0", "")
	}
	out.Row(fields...)
}

func eventJSON(e client.Event) jsonv1.Event {
	event := jsonv1.Event{Type: e.Type.String(), Entry: jsonv1.Entry{Key: jsonv1.NewKey(e.Key), Version: e.Version}}
	if e.Type == client.EventPut {
		event.Entry = output.EntryJSON(e.Entry)
	}
	if e.Previous != nil {
		event.Previous = new(output.EntryJSON(*e.Previous))
	}
	return event
}
