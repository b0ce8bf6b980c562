package lock

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// ElectCommand returns `quorate elect`.
func ElectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "elect NAME [-- COMMAND...]",
		Short: "Run a command while leading an election, or show who leads",
		Long: "Campaign in an election, run a command once elected, and resign when it ends.\n" +
			"Without a command, print the leader's fencing token and value.\n\n" + holdingHelp,
		Example: `  quorate elect scheduler --value host-1:8080 -- ./scheduler
  quorate elect scheduler             # exits with 3 if nobody leads
  quorate elect scheduler --observe   # a line for each change; token 0 is nobody`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 && (cmd.ArgsLenAtDash() < 0 || cli.IsNegativeNumber(args[0])) {
				return nil
			}
			return takesNameAndCommand(cmd, args)
		},
	}
	h := newHolding(cmd)
	value := cmd.Flags().String("value", "", "what observers see, such as an address (default the host and process id)")
	observe := cmd.Flags().Bool("observe", false, "print the leader, and then each change")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		e := election{holding: h, name: args[0], value: *value}
		switch command := args[1:]; {
		case len(command) > 0 && *observe:
			return exit.Usagef("--observe runs no command; leave one of them out")
		case len(command) > 0:
			return h.run(command, e.campaign)
		case cmd.Flags().Changed("value") || cmd.Flags().Changed("ttl"):
			return exit.Usagef("--value and --ttl are for a candidate; add -- COMMAND")
		case *observe:
			return h.Stream(e.observe)
		}
		return h.Call(e.show)
	}
	return cmd
}

// election is a command line of elect.
type election struct {
	*holding
	name, value string
}

// leader asks who leads within --timeout, which tells a cluster that is down from a long wait.
func (e election) leader(ctx context.Context, c *client.Client) (coord.Leader, error) {
	ctx, cancel := context.WithTimeout(ctx, e.Timeout)
	defer cancel()
	return coord.NewElection(c, e.name).Leader(ctx)
}

func (e election) campaign(ctx context.Context, c *client.Client, out *output.Printer) (*coord.Hold, error) {
	leader, err := e.leader(ctx, c)
	if err != nil {
		return nil, err
	}
	if leader.Token != 0 {
		out.Notef("election %q is led by %q; waiting", e.name, leader.Value)
	}
	return coord.NewElection(c, e.name, coord.WithTTL(e.ttl)).Campaign(ctx, e.value)
}

func (e election) show(ctx context.Context, c *client.Client, out *output.Printer) error {
	leader, err := e.leader(ctx, c)
	if err != nil {
		return err
	}
	if leader.Token == 0 {
		return exit.Errorf(exit.KeyNotFound, "nobody leads election %q; start a candidate, or wait with --observe", e.name)
	}
	return printLeader(out, leader)
}

func (e election) observe(ctx context.Context, c *client.Client, out *output.Printer) error {
	if _, err := e.leader(ctx, c); err != nil {
		return err
	}
	for leader, err := range coord.NewElection(c, e.name).Observe(ctx) {
		if ctx.Err() != nil {
			break
		}
		if err == nil {
			err = printLeader(out, leader)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func printLeader(out *output.Printer, leader coord.Leader) error {
	report := leaderResult{FencingToken: leader.Token, Value: jsonv1.NewValue(leader.Value)}
	out.Result(report, output.JoinFields([]string{output.Decimal(leader.Token), leader.Value}))
	return out.Flush()
}

// leaderResult is who leads an election. Nobody has the token 0.
type leaderResult struct {
	FencingToken int64 `json:"fencing_token"`
	jsonv1.Value
}
