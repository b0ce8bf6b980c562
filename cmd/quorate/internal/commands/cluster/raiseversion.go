package cluster

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/server"
)

// RaiseVersionCommand returns `quorate cluster raise-version`.
func RaiseVersionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "raise-version VERSION",
		Short: "Move the cluster's version, and so its fencing tokens, forward",
		Long: `Move the cluster's version to VERSION, unless it is there already, and print the version.

A new cluster starts at version 1. If it takes the place of one whose fencing tokens other
systems remember, raise it above all of those before any client takes a lock. It cannot be
lowered again.`,
		Example: `  quorate cluster raise-version "$(date +%s)000000"`,
		Args:    param.Takes("VERSION"),
	}
	r := remote.AddClusterFlags(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		version, err := param.ParseNumber(args[0], 1, server.MaxMinVersion)
		if err != nil {
			return exit.Usagef("VERSION is %.40q; %w", args[0], err)
		}
		return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			now, err := c.RaiseVersion(ctx, version)
			if err == nil {
				out.Result(raiseResult{Version: now}, output.Decimal(now))
			}
			return err
		})
	}
	return cmd
}

type raiseResult struct {
	Version int64 `json:"version"`
}
