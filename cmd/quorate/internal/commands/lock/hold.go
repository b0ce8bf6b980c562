package lock

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/child"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

const (
	fencingTokenEnv = "QUORATE_FENCING_TOKEN"
	heldKeyEnv      = "QUORATE_HELD_KEY"
	graceEnv        = "QUORATE_JOB_GRACE"

	// gracesPerTTL sets the time from SIGTERM to SIGKILL. A hold's context ends a
	// tenth of the TTL before the hold can, so the command is dead by then.
	gracesPerTTL = 20
	maxGrace     = 10 * time.Second

	unfinishedAdvice = "the command may not have finished, so check its work"

	holdingHelp = `The command finds its fencing token in $` + fencingTokenEnv + `, and in $` + heldKeyEnv + `
a key that exists for as long as it has the hold. It gets the signals that quorate gets,
and quorate exits with its exit code. After a signal, the hold lasts until the command's
whole process group has ended.

If the hold is lost, the group gets SIGTERM, then SIGKILL after a twentieth of --ttl (10s at
most), and the exit code is 1. The group ends in the same way if quorate is killed, or is
paused until the hold is about to expire.

--timeout bounds the first contact with the cluster, not the wait in line.`
)

// The exit codes that shells give to what became of a command.
const (
	exitCannotRun = 126
	exitNoCommand = 127
	exitBySignal  = child.ExitBySignal
)

// holding is what lock and elect share: running a command under a hold.
type holding struct {
	*remote.Flags
	cmd *cobra.Command
	ttl time.Duration
}

// acquisition waits for a hold.
type acquisition func(ctx context.Context, c *client.Client, out *output.Printer) (*coord.Hold, error)

func newHolding(cmd *cobra.Command) *holding {
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if words := cmd.Flags().Args(); len(words) > 1 { // the flag is most likely COMMAND's
			return cmp.Or(takesNameAndCommand(cmd, words), err)
		}
		return cli.SuggestFlag(cmd, err)
	})
	h := &holding{Flags: remote.AddFlags(cmd), cmd: cmd, ttl: coord.DefaultTTL}
	param.AddDuration(cmd, &h.ttl, "ttl", "how long others must wait if this process dies")
	return h
}

func (h *holding) run(argv []string, acquire acquisition) error {
	command, err := child.New(argv, h.cmd.InOrStdin(), h.cmd.OutOrStdout(), h.cmd.ErrOrStderr())
	if err != nil {
		return explainRun(err)
	}
	c, err := h.Connect()
	if err != nil {
		return err
	}
	defer c.Close()

	signals := child.Signals()
	defer signal.Stop(signals)
	hold, err := h.await(c, acquire, signals)
	if errors.Is(err, client.ErrLeaseLost) {
		return exit.Errorf(exit.Unavailable, "%w; the command was not run, so try again", err)
	}
	if err != nil {
		return err
	}

	ctx, cancel := context.WithCancel(hold.Context())
	defer cancel()
	defer context.AfterFunc(h.cmd.Context(), cancel)()
	grace := h.grace()
	env := []string{fencingTokenEnv + "=" + output.Decimal(hold.Token()), heldKeyEnv + "=" + hold.Key(), graceEnv + "=" + grace.String()}
	if tenant := h.Tenant(); tenant != "" { // the held key is there
		env = append(env, remote.TenantEnv+"="+tenant)
	}
	code, err := command.Run(ctx, child.Terms{Env: env, Signals: signals, Grace: grace, Expiry: hold.Expiry})
	signal.Stop(signals)
	return cmp.Or(h.release(hold), explainRun(err), error(exit.Status(code)))
}

// explainRun adds advice to why a command did not run to its end, and the exit code that a shell would give.
func explainRun(err error) error {
	switch {
	case errors.Is(err, child.ErrAborted):
		return exit.Errorf(exit.Failure, "%w; %s", err, unfinishedAdvice)
	case !errors.Is(err, child.ErrCannotRun):
		return err
	case errors.Is(err, exec.ErrNotFound), errors.Is(err, fs.ErrNotExist):
		return exit.Errorf(exitNoCommand, "%w; check the command after --", err)
	}
	return exit.Errorf(exitCannotRun, "%w; check the command after --", err)
}

// SupervisorCommand is what lock and elect run between themselves and their command.
func SupervisorCommand() *cobra.Command {
	return &cobra.Command{
		Use:    child.SupervisorCommand,
		Hidden: true,
		RunE:   func(_ *cobra.Command, args []string) error { return child.Supervise(args) },
	}
}

// await runs acquire until it returns, or a signal ends the wait.
func (h *holding) await(c *client.Client, acquire acquisition, signals chan os.Signal) (hold *coord.Hold, err error) {
	ctx, cancel := context.WithCancel(h.cmd.Context())
	defer cancel()
	done := make(chan struct{})
	go func() {
		defer close(done)
		hold, err = acquire(ctx, c, output.New(h.cmd))
	}()
	select {
	case <-done:
		return hold, err
	case sig := <-signals:
		signal.Stop(signals) // a second one does not wait for the cluster
		cancel()
		if <-done; hold != nil {
			_ = h.release(hold) // nothing ran under it, so its loss is no news
		}
		return nil, exit.Status(exitBySignal + int(sig.(syscall.Signal)))
	}
}

// release fails only if the hold was lost. Other trouble must not hide the command's exit code.
func (h *holding) release(hold *coord.Hold) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(h.cmd.Context()), h.Timeout)
	defer cancel()
	err := hold.Release(ctx)
	if errors.Is(err, client.ErrLeaseLost) {
		return exit.Errorf(exit.Failure, "%w; %s", err, unfinishedAdvice)
	}
	if err != nil {
		output.New(h.cmd).Notef("quorate: cannot release %v; it expires within %v", err, h.ttl)
	}
	return nil
}

// takesNameAndCommand insists on the "--", so that neither a missing name nor a
// flag of the command can be misread.
func takesNameAndCommand(cmd *cobra.Command, args []string) error {
	dash := cmd.ArgsLenAtDash()
	if dash == 0 && len(args) > 0 && cli.IsNegativeNumber(args[0]) {
		dash = 1 // cli.ProtectNegatives has moved it
	}
	if dash < 0 && len(args) > 1 {
		return fmt.Errorf("put -- between NAME and COMMAND, before %q", args[1])
	}
	if dash >= 0 {
		if err := param.Takes("NAME")(cmd, args[:dash]); err != nil {
			return err
		}
	}
	return param.Takes("NAME", "COMMAND...")(cmd, args)
}

// grace returns how long the job has from SIGTERM to SIGKILL. Under another hold it must be gone
// before that one is, although it is in a process group of its own.
func (h *holding) grace() time.Duration {
	grace := min(h.ttl/gracesPerTTL, maxGrace)
	if outer, err := time.ParseDuration(os.Getenv(graceEnv)); err == nil && outer > 0 {
		return min(grace, outer/2)
	}
	return grace
}
