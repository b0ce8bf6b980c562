package main

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

func newClusterAddCommand() *cobra.Command {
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
		Args: takes("ADDR"),
	}
	r := newRemote(cmd).withTimeout(operatorTimeout)
	learner := cmd.Flags().Bool("learner", false, "keep it as a read replica, which never votes")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return r.stream(addMember(client.AddMemberRequest{Endpoint: args[0], Learner: *learner}, r.timeout))
	}
	return cmd
}

func addMember(req client.AddMemberRequest, timeout time.Duration) action {
	return func(whole context.Context, c *client.Client, out *printer) error {
		ctx, patience := withPatience(whole, timeout)
		defer patience.release()
		progress := newProgress(out)
		req.OnProgress = func(m client.MemberStatus) {
			if !m.Reachable {
				progress.notef("waiting for the leader to reach %s at %s", m.Name, m.PeerAddress)
				return
			}
			patience.restart()
			progress.notef("%s is catching up: %s behind", m.Name, counted(m.Lag, "log entry", "log entries"))
		}
		out.notef("adding the node at %s", req.Endpoint)
		res, err := c.AddMember(ctx, req)
		if old := res.Replaced; old.ID != "" {
			out.notef("it replaces the dead member %s, which was at %s", old.Name, old.Address)
		}
		if err != nil && res.ID == "" { // otherwise the error says what has become of the node
			return explainQuorum(whole, c, err)
		} else if err != nil {
			return err
		}
		out.notef("%s has caught up, and is a %v", res.Name, res.Role)
		patience.restart()
		return printStatus(ctx, c, out)
	}
}

// changeMembers is [remote.call] for a change that needs a quorum.
func changeMembers(r *remote, change action) error {
	return r.stream(func(ctx context.Context, c *client.Client, out *printer) error {
		bounded, cancel := context.WithTimeout(ctx, r.timeout)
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
	ctx, cancel := context.WithTimeout(ctx, defaultTimeout)
	defer cancel()
	if status, statusErr := c.Status(ctx); statusErr == nil && status.SpareVoters < 0 {
		return failf(exitUnavailable, "%w: %s", client.ErrUnavailable, status.Verdict)
	}
	return err
}

func newClusterRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove NAME",
		Short: "Remove a member",
		Long: `Remove a member, running or not. A leader hands over first.

It is refused if the voters that remain could not form a quorum.`,
		Args: takes("NAME"),
	}
	r := newRemote(cmd).withTimeout(operatorTimeout)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return changeMembers(r, func(ctx context.Context, c *client.Client, out *printer) error {
			err := c.RemoveMember(ctx, args[0])
			if err == nil {
				out.notef("%s is removed; stop it, and delete its data directory", args[0])
			}
			return err
		})
	}
	return cmd
}

func newClusterTransferCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "transfer-leader [NAME]",
		Short: "Have another voter lead",
		Long: `Hand leadership to a voter, by default the one that is least behind, and print its name.
No write fails for it. A node that is stopped with SIGINT or SIGTERM does this by itself.`,
		Args: takes("[NAME]"),
	}
	r := newRemote(cmd).withTimeout(operatorTimeout)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return changeMembers(r, func(ctx context.Context, c *client.Client, out *printer) error {
			heir, err := c.TransferLeader(ctx, strings.Join(args, ""))
			if err == nil {
				out.result(transferResult{Leader: heir.Name}, heir.Name)
			}
			return err
		})
	}
	return cmd
}

func newClusterReconnectCommand() *cobra.Command {
	return callEach(&cobra.Command{
		Use:   "reconnect ADDR...",
		Short: "Tell members that have all moved where the others are",
		Long: `Tell the members where each other are, given the new gRPC address of each.

It needs no quorum and changes no data. One node that moves alone needs no command.`,
		Example: "  quorate cluster reconnect 10.1.0.1:7400 10.1.0.2:7400 10.1.0.3:7400",
		Args:    takes("ADDR..."),
	}, reconnect)
}

func reconnect(ctx context.Context, c *client.Client, out *printer) error {
	err := c.Reconnect(ctx)
	if errors.Is(err, client.ErrUnavailable) {
		return advise(err, "list a majority of the members, each of them running, and repeat this command")
	}
	if err != nil {
		return err
	}
	return printStatus(ctx, c, out)
}
