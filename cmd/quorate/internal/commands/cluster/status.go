package cluster

import (
	"cmp"
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// StatusCommand returns `quorate cluster status`.
func StatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the members, and say whether all is well",
		Long: `Show the members, and end with a verdict: healthy and how many failures the cluster can
take, or what is wrong and what to do. It works without a quorum.`,
		Example: "  quorate cluster status -o json | jq -e .healthy",
		Args:    param.Takes(),
	}
	r := remote.AddClusterFlags(cmd)
	cmd.RunE = func(*cobra.Command, []string) error { return r.Call(printStatus) }
	return cmd
}

func printStatus(ctx context.Context, c *client.Client, out *output.Printer) error {
	status, err := c.Status(ctx)
	if err != nil {
		return err
	}
	if out.IsJSON {
		out.JSON(statusJSON(status))
		return nil
	}
	out.AlignedRow("cluster " + status.ClusterID)
	out.AlignedRow("NAME", "ADDRESS", "ROLE", "LAG", "RELEASE", "STATE")
	for _, m := range status.Members {
		lag, state := strconv.FormatUint(m.Lag, 10), "reachable"
		switch {
		case !m.Reachable:
			lag, state = "-", "unreachable: "+m.Problem
		case m.Diverged:
			state = "DIVERGED"
		case m.Problem != "":
			state = m.Problem
		}
		out.AlignedRow(m.Name, m.Address, m.Role.String(), lag, cmp.Or(m.Release, "-"), state)
	}
	out.AlignedRow(status.Verdict)
	return nil
}

func statusJSON(status client.StatusResponse) jsonv1.Status {
	converted := jsonv1.Status{
		ClusterID: status.ClusterID, Leader: status.Leader,
		Healthy: status.Healthy, SpareVoters: status.SpareVoters, Verdict: status.Verdict,
	}
	for _, m := range status.Members {
		converted.Members = append(converted.Members, jsonv1.Member{
			Name: m.Name, Address: m.Address, Role: m.Role.String(), Reachable: m.Reachable, Lag: m.Lag,
			ID: m.ID, PeerAddress: m.PeerAddress, Problem: m.Problem, Diverged: m.Diverged, Fault: m.Fault, Release: m.Release,
		})
	}
	return converted
}
