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

// AddCommand returns `quorate cluster add`.
func AddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add ADDR",
		Short: "Add a blank node, or have it replace a dead member",
		Long: `Add the blank node at ADDR to the cluster at --endpoints.

It joins as a learner, and gets its vote once it has caught up. If it has the name or the
address of a dead member, it replaces that member. Repeated, this finishes what was left
half done; given a learner, it promotes it. The cluster must have a quorum.

Catching up may take any time: --timeout bounds only how long the node may be unreachable.`,
		Example: `  quorate cluster add 10.0.0.4:7400 --endpoints 10.0.0.1:7400
  quorate cluster add 10.0.0.5:7400 --endpoints 10.0.0.1:7400 --learner`,
		Args: param.Takes("ADDR"),
	}
	r := remote.AddClusterFlags(cmd).WithTimeout(remote.OperatorTimeout)
	learner := cmd.Flags().Bool("learner", false, "keep it as a read replica, which never votes")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return r.Stream(addMember(client.AddMemberRequest{Endpoint: args[0], Learner: *learner}, r.Timeout))
	}
	return cmd
}

func addMember(req client.AddMemberRequest, timeout time.Duration) remote.Action {
	return func(whole context.Context, c *client.Client, out *output.Printer) error {
		ctx, idle := remote.WithIdleTimeout(whole, timeout)
		defer idle.Stop()
		progress := output.NewProgress(out)
		req.OnProgress = func(m client.MemberStatus) {
			if !m.Reachable {
				progress.Notef("waiting for the leader to reach %s at %s", m.Name, m.PeerAddress)
				return
			}
			idle.Restart()
			progress.Notef("%s is catching up: %s behind", m.Name, output.Counted(m.Lag, "log entry", "log entries"))
		}
		out.Notef("adding the node at %s", req.Endpoint)
		res, err := c.AddMember(ctx, req)
		if old := res.Replaced; old.ID != "" {
			out.Notef("it replaces the dead member %s, which was at %s", old.Name, old.Address)
		}
		if err != nil && res.ID == "" { // otherwise the error says what has become of the node
			return explainQuorum(whole, c, err)
		} else if err != nil {
			return err
		}
		out.Notef("%s has caught up, and is a %v", res.Name, res.Role)
		idle.Restart()
		return printStatus(ctx, c, out)
	}
}

// changeMembers is [remote.Flags.Call] for a change that needs a quorum.
func changeMembers(r *remote.Flags, change remote.Action) error {
	return r.Stream(func(ctx context.Context, c *client.Client, out *output.Printer) error {
		bounded, cancel := context.WithTimeout(ctx, r.Timeout)
		defer cancel()
		return explainQuorum(ctx, c, change(bounded, c, out))
	})
}

// explainQuorum puts the cluster's verdict in the place of an error that the lack of a
// quorum has caused. The error may be a wiped member's, which advises forming a new cluster.
func explainQuorum(ctx context.Context, c *client.Client, err error) error {
	if !errors.Is(err, client.ErrUnavailable) {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, remote.DefaultTimeout)
	defer cancel()
	if status, statusErr := c.Status(ctx); statusErr == nil && status.SpareVoters < 0 {
		return exit.Errorf(exit.Unavailable, "%w: %s", client.ErrUnavailable, status.Verdict)
	}
	return err
}

// RemoveCommand returns `quorate cluster remove`.
func RemoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove NAME",
		Short: "Remove a member",
		Long: `Remove a member, running or not. A leader first transfers its leadership.

It is refused if the voters that remain could not form a quorum.`,
		Args: param.Takes("NAME"),
	}
	r := remote.AddClusterFlags(cmd).WithTimeout(remote.OperatorTimeout)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return changeMembers(r, func(ctx context.Context, c *client.Client, out *output.Printer) error {
			err := c.RemoveMember(ctx, args[0])
			if err == nil {
				out.Notef("%s is removed; stop it, and delete its data directory", args[0])
			}
			return err
		})
	}
	return cmd
}

// TransferLeaderCommand returns `quorate cluster transfer-leader`.
func TransferLeaderCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "transfer-leader [NAME]",
		Short: "Have another voter lead",
		Long: `Transfer leadership to a voter, by default the one that is least behind, and print its name.
No write fails for it. A node that is stopped with SIGINT or SIGTERM does this by itself.`,
		Args: param.Takes("[NAME]"),
	}
	r := remote.AddClusterFlags(cmd).WithTimeout(remote.OperatorTimeout)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return changeMembers(r, func(ctx context.Context, c *client.Client, out *output.Printer) error {
			leader, err := c.TransferLeader(ctx, strings.Join(args, ""))
			if err == nil {
				out.Result(transferResult{Leader: leader.Name}, leader.Name)
			}
			return err
		})
	}
	return cmd
}

// transferResult names the member that has taken over as leader.
type transferResult struct {
	Leader string `json:"leader"`
}
