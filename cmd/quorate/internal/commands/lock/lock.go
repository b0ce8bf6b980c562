package lock

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
)

// Command returns `quorate lock`.
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lock NAME -- COMMAND...",
		Short: "Run a command while holding a lock",
		Long:  "Wait in line for a lock, run a command, and release the lock when it ends.\n\n" + holdingHelp,
		Example: `  quorate lock migrations -- ./migrate up
  quorate lock nightly --no-wait -- ./report   # exits with 4 if the lock is held`,
		Args: takesNameAndCommand,
	}
	h := newHolding(cmd)
	holder := cmd.Flags().String("holder", "", "who holds the lock, for people to read (default the host and process id)")
	noWait := cmd.Flags().Bool("no-wait", false, "give up at once if the lock is held")
	var wait time.Duration
	param.AddDuration(cmd, &wait, "wait", "give up after waiting this long in line (default never)")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := param.OneOf(cmd, "wait", "no-wait"); err != nil {
			return err
		}
		return h.run(args[1:], func(ctx context.Context, c *client.Client, out *output.Printer) (*coord.Hold, error) {
			mutex := coord.NewMutex(c, args[0], coord.WithTTL(h.ttl), coord.WithHolder(*holder))
			// A try tells a cluster that is down from a long line, and names the holder.
			prompt, cancel := context.WithTimeout(ctx, h.Timeout)
			defer cancel()
			hold, err := mutex.TryLock(prompt)
			switch {
			case !errors.Is(err, coord.ErrHeld):
				return hold, err
			case *noWait:
				return nil, exit.Errorf(exit.ConditionNotMet, "%w; try later, or leave out --no-wait", err)
			}
			out.Notef("%v; waiting", err)
			return lockWithin(ctx, mutex, wait)
		})
	}
	return cmd
}

// lockWithin waits for the mutex, without limit if that is 0.
func lockWithin(ctx context.Context, mutex *coord.Mutex, limit time.Duration) (*coord.Hold, error) {
	if limit == 0 {
		return mutex.Lock(ctx)
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	hold, err := mutex.Lock(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		err = exit.Errorf(exit.ConditionNotMet, "did not get the lock within %v; try later, or raise --wait", limit)
	}
	return hold, err
}
