package diagnose

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/internal/notify"
)

// clearScreen moves a terminal's cursor to the top, and erases all below it.
const clearScreen = "\x1b[H\x1b[J"

// StatsCommand returns `quorate stats`.
func StatsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stats",
		Short: "Show CAS outcomes, latency and hot keys",
		Long: `Show what the whole cluster has done: requests by outcome, their latency, and the keys
with the most conflicts of late. Each node counts from its start. It works without a quorum.

Hot keys are in the order of their heat: failed conditions plus retries, each halved for every
30 seconds of its age.

The figures are those of one tenant. An admin in the default tenant also sees the tenants that
are nearest to a limit, and every caller that has been slowed.`,
		Example: `  quorate stats --watch
  quorate stats -o json | jq .cas`,
		Args: param.Takes(),
	}
	r := remote.AddFlags(cmd)
	watch := cmd.Flags().Bool("watch", false, "refresh until interrupted")
	interval := time.Second
	param.AddDuration(cmd, &interval, "interval", "with --watch, the pause between refreshes")
	hotKeys := param.AddNumber(cmd, "hot-keys", 1, "how many hot keys to list, up to 100 (default 10)")
	tenants := param.AddNumber(cmd, "tenants", 1, "how many tenants to list (default 20)")
	cmd.RunE = func(*cobra.Command, []string) error {
		req := client.StatsRequest{HotKeys: uint32(min(hotKeys.Get(), math.MaxUint32)), Tenants: uint32(min(tenants.Get(), math.MaxUint32))}
		view := statsView{req, r.Timeout, interval}
		switch {
		case *watch:
			return r.Stream(view.follow)
		case cmd.Flags().Changed("interval"):
			return exit.Usagef("--interval paces only --watch; add that, or leave it out")
		}
		return r.Stream(view.show)
	}
	return cmd
}

// statsView prints statistics.
type statsView struct {
	req               client.StatsRequest
	timeout, interval time.Duration
}

func (v statsView) fetch(ctx context.Context, c *client.Client) (client.StatsResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, v.timeout)
	defer cancel()
	return c.Stats(ctx, v.req)
}

func (v statsView) show(ctx context.Context, c *client.Client, out *output.Printer) error {
	stats, err := v.fetch(ctx, c)
	if err == nil {
		printStats(out, stats)
	}
	return err
}

// follow fails only if it cannot start: an outage is when people watch most closely.
func (v statsView) follow(ctx context.Context, c *client.Client, out *output.Printer) error {
	for started := false; ; started = true {
		switch stats, err := v.fetch(ctx, c); {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // an interrupt is how it ends
		case err != nil && !started:
			return err
		case err != nil:
			out.Notef("%v; still trying", err)
		default:
			if !out.IsJSON && out.IsTerminal {
				fmt.Fprint(out, clearScreen)
			} else if !out.IsJSON && started {
				out.AlignedRow()
			}
			printStats(out, stats)
		}
		if err := out.Flush(); err != nil {
			return err
		}
		if !notify.Sleep(ctx, v.interval, nil) {
			return nil
		}
	}
}
