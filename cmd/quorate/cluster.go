package main

import (
	"context"
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

func newClusterCommand() *cobra.Command {
	return newGroup("cluster", "Form a cluster, see how it is, and change it",
		newClusterInitCommand(),
		newClusterStatusCommand(),
		newClusterAddCommand(),
		newClusterRemoveCommand(),
		newClusterTransferCommand(),
		newClusterReconnectCommand(),
		newClusterRecoverCommand(),
		newClusterSetCommand(),
	)
}

func newClusterInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init ADDR...",
		Short: "Form a cluster of blank nodes",
		Long: `Form a cluster of blank nodes, given the gRPC address of each.

It waits for the nodes, and returns once the cluster takes writes. Repeated, it finishes
what was left half done, and otherwise changes nothing.`,
		Example: "  quorate cluster init 10.0.0.1:7400 10.0.0.2:7400 10.0.0.3:7400",
		Args:    takes("ADDR..."),
	}
	return callEach(cmd, initCluster)
}

// callEach makes cmd run act on the nodes that its arguments name.
func callEach(cmd *cobra.Command, act action) *cobra.Command {
	r := newRemoteWithoutEndpoints(cmd).withTimeout(initTimeout)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if r.endpoints = strings.Join(args, ","); r.endpoints == "" {
			return usagef("ADDR is empty; give an address such as %s", defaultAddress)
		}
		return r.call(act)
	}
	return cmd
}

func initCluster(ctx context.Context, c *client.Client, out *printer) error {
	res, err := c.InitCluster(ctx, client.InitClusterRequest{OnWait: func(endpoint string, _ error) {
		out.notef("waiting for %s", endpoint)
	}})
	if errors.Is(err, client.ErrUnavailable) {
		return advise(err, "check that `quorate serve` runs at every address, and repeat this command")
	}
	if err != nil {
		return err
	}
	if res.AlreadyFormed {
		out.notef("the cluster was formed before; nothing changed")
	}
	return printStatus(ctx, c, out)
}

func newClusterStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the members, and say whether all is well",
		Long: `Show the members, and end with a verdict: healthy and how many failures the cluster can
take, or what is wrong and what to do. It works without a quorum.`,
		Example: "  quorate cluster status -o json | jq -e .healthy",
		Args:    takes(),
	}
	r := newRemote(cmd)
	cmd.RunE = func(*cobra.Command, []string) error { return r.call(printStatus) }
	return cmd
}

func printStatus(ctx context.Context, c *client.Client, out *printer) error {
	status, err := c.Status(ctx)
	if err != nil {
		return err
	}
	if out.isJSON {
		out.json(statusJSON(status))
		return nil
	}
	out.alignedRow("cluster " + status.ClusterID)
	out.alignedRow("NAME", "ADDRESS", "ROLE", "LAG", "STATE")
	for _, m := range status.Members {
		lag, state := strconv.FormatUint(m.Lag, 10), "reachable"
		if !m.Reachable {
			lag, state = "-", "unreachable: "+m.Problem
		} else if m.Diverged {
			state = "DIVERGED"
		}
		out.alignedRow(m.Name, m.Address, m.Role.String(), lag, state)
	}
	out.alignedRow(status.Verdict)
	return nil
}
