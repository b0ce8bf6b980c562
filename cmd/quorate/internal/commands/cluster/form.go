package cluster

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// initTimeout leaves time to start the nodes after the command.
const initTimeout = time.Minute

// InitCommand returns `quorate cluster init`.
func InitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init ADDR...",
		Short: "Form a cluster of blank nodes",
		Long: `Form a cluster of blank nodes, given the gRPC address of each.

It waits for the nodes, and returns once the cluster takes writes. Repeated, it finishes
what was left half done, and otherwise changes nothing.`,
		Example: "  quorate cluster init 10.0.0.1:7400 10.0.0.2:7400 10.0.0.3:7400",
		Args:    param.Takes("ADDR..."),
	}
	return callEach(cmd, initCluster)
}

// callEach makes cmd run act on the nodes that its arguments name.
func callEach(cmd *cobra.Command, act remote.Action) *cobra.Command {
	r := remote.AddFlagsWithoutEndpoints(cmd).WithTimeout(initTimeout)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		endpoints := strings.Join(args, ",")
		if endpoints == "" {
			return exit.Usagef("ADDR is empty; give an address such as %s", remote.DefaultAddress)
		}
		return r.At(endpoints).Call(act)
	}
	return cmd
}

func initCluster(ctx context.Context, c *client.Client, out *output.Printer) error {
	res, err := c.InitCluster(ctx, client.InitClusterRequest{OnWait: func(endpoint string, _ error) {
		out.Notef("waiting for %s", endpoint)
	}})
	if errors.Is(err, client.ErrUnavailable) {
		return exit.Advise(err, "check that `quorate serve` runs at every address, and repeat this command")
	}
	if err != nil {
		return err
	}
	if res.AlreadyFormed {
		out.Notef("the cluster was formed before; nothing changed")
	}
	return printStatus(ctx, c, out)
}

// ReconnectCommand returns `quorate cluster reconnect`.
func ReconnectCommand() *cobra.Command {
	return callEach(&cobra.Command{
		Use:   "reconnect ADDR...",
		Short: "Tell members that have all moved where the others are",
		Long: `Tell the members where each other are, given the new gRPC address of each.

It needs no quorum and changes no data. One node that moves alone needs no command.`,
		Example: "  quorate cluster reconnect 10.1.0.1:7400 10.1.0.2:7400 10.1.0.3:7400",
		Args:    param.Takes("ADDR..."),
	}, reconnect)
}

func reconnect(ctx context.Context, c *client.Client, out *output.Printer) error {
	err := c.Reconnect(ctx)
	if errors.Is(err, client.ErrUnavailable) {
		return exit.Advise(err, "list a majority of the members, each of them running, and repeat this command")
	}
	if err != nil {
		return err
	}
	return printStatus(ctx, c, out)
}
