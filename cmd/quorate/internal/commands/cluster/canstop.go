package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/internal/notify"
)

const (
	canStopInterval = 250 * time.Millisecond
	// maxLag is the lag at which a node calls a member lagging. One of the first release does not say so.
	maxLag = 2000
)

// CanStopCommand returns `quorate cluster can-stop`.
func CanStopCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "can-stop NAME",
		Short: "Say whether a quorum would still commit without a member",
		Long: `Exit with 0 if a quorum would still commit without the member, and otherwise with 4.

The other voters count only if they answer, hear the leader, can write to their disks, may
vote, and have caught up. How full the cluster is does not matter. Ask before each step of a
rolling restart, and stop one member at a time.`,
		Example: "  quorate cluster can-stop n2 --wait 5m && ssh n2 systemctl restart quorate",
		Args:    param.Takes("NAME"),
	}
	r := remote.AddClusterFlags(cmd)
	var wait time.Duration
	param.AddDuration(cmd, &wait, "wait", "how long to go on asking while the answer is no")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return r.Stream(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			progress := output.NewProgress(out)
			for end := time.Now().Add(wait); ; {
				reason, err := obstacle(ctx, c, args[0], r.Timeout)
				switch {
				case err != nil:
					return err
				case reason == "":
					out.Result(canStopResult{Name: args[0], CanStop: true}, args[0]+" can stop")
					return nil
				case !time.Now().Before(end) || !notify.Sleep(ctx, canStopInterval, nil):
					return exit.Errorf(exit.ConditionNotMet, "%s cannot stop: %s; see `quorate cluster status`", args[0], reason)
				}
				progress.Notef("waiting: %s", reason)
			}
		})
	}
	return cmd
}

type canStopResult struct {
	Name    string `json:"name"`
	CanStop bool   `json:"can_stop"`
}

// obstacle returns why a member must not stop now, or "".
func obstacle(ctx context.Context, c *client.Client, name string, timeout time.Duration) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	status, err := c.Status(ctx)
	switch {
	case errors.Is(err, client.ErrUnavailable):
		return err.Error(), nil
	case err != nil:
		return "", err
	case !slices.ContainsFunc(status.Members, func(m client.MemberStatus) bool { return m.Name == name }):
		return "", exit.Usagef("there is no member named %.80q; see `quorate cluster status`", name)
	}
	return quorumWithout(status, name), nil
}

// quorumWithout returns why the other voters are not enough, or "" if they are.
func quorumWithout(status client.StatusResponse, name string) string {
	var voters, fit int
	var unfit []string
	for _, m := range status.Members {
		if m.Role == client.RoleLearner {
			continue
		}
		switch voters++; {
		case m.Fault == "not_committing":
			return "the leader's entries reach no majority"
		case m.Name == name:
		case faultOf(m) == "":
			fit++
		default:
			unfit = append(unfit, fmt.Sprintf("%s (%s)", m.Name, faultOf(m)))
		}
	}
	switch quorum := voters/2 + 1; {
	case fit < quorum && len(unfit) > 0:
		return fmt.Sprintf("a quorum is %d of %d voters, and these would be no help: %s", quorum, voters, strings.Join(unfit, ", "))
	case fit < quorum:
		return fmt.Sprintf("a quorum is %d of %d voters, so every one is needed", quorum, voters)
	case status.Leader == "":
		return "there is no leader"
	}
	return ""
}

func faultOf(m client.MemberStatus) string {
	switch {
	case !m.Reachable:
		return "unreachable"
	case m.Diverged:
		return "diverged"
	case m.Lag > maxLag:
		return "lagging"
	}
	return cmp.Or(m.Problem, strings.ReplaceAll(m.Fault, "_", " "))
}
