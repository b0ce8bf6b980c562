package main

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

// clearScreen moves a terminal's cursor to the top, and erases all below it.
const clearScreen = "\x1b[H\x1b[J"

func newStatsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stats",
		Short: "Show CAS outcomes, latency and hot keys",
		Long: `Show what the whole cluster has done: requests by outcome, their latency, and the keys
with the most conflicts of late. Each node counts from its start. It works without a quorum.

Hot keys are in the order of their heat: failed conditions plus retries, each halved for every
30 seconds of its age.`,
		Example: `  quorate stats --watch
  quorate stats -o json | jq .cas`,
		Args: takes(),
	}
	r := newRemote(cmd)
	watch := cmd.Flags().Bool("watch", false, "refresh until interrupted")
	interval := time.Second
	addDuration(cmd, &interval, "interval", "with --watch, the pause between refreshes")
	hotKeys := addNumber(cmd, "hot-keys", 1, "how many hot keys to list, up to 100 (default 10)")
	cmd.RunE = func(*cobra.Command, []string) error {
		view := statsView{client.StatsRequest{HotKeys: uint32(min(hotKeys.get(), math.MaxUint32))}, r.timeout, interval}
		switch {
		case *watch:
			return r.stream(view.follow)
		case cmd.Flags().Changed("interval"):
			return usagef("--interval paces only --watch; add that, or leave it out")
		}
		return r.stream(view.show)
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

func (v statsView) show(ctx context.Context, c *client.Client, out *printer) error {
	stats, err := v.fetch(ctx, c)
	if err == nil {
		printStats(out, stats)
	}
	return err
}

// follow fails only if it cannot start: an outage is when people watch most closely.
func (v statsView) follow(ctx context.Context, c *client.Client, out *printer) error {
	for started := false; ; started = true {
		switch stats, err := v.fetch(ctx, c); {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // an interrupt is how it ends
		case err != nil && !started:
			return err
		case err != nil:
			out.notef("%v; still trying", err)
		default:
			if !out.isJSON && out.terminal {
				fmt.Fprint(out.stdout, clearScreen)
			} else if !out.isJSON && started {
				out.alignedRow()
			}
			printStats(out, stats)
		}
		if err := out.flush(); err != nil {
			return err
		}
		select {
		case <-time.After(v.interval):
		case <-ctx.Done():
			return nil
		}
	}
}
