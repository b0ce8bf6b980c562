package main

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
)

const (
	fencingTokenEnv = "QUORATE_FENCING_TOKEN"
	heldKeyEnv      = "QUORATE_HELD_KEY"

	// gracesPerTTL sets the time from SIGTERM to SIGKILL. A hold's context ends a
	// tenth of the TTL before the hold can, so the command is dead by then.
	gracesPerTTL = 20
	maxGrace     = 10 * time.Second

	holdingHelp = `The command finds its fencing token in $` + fencingTokenEnv + `, and in $` + heldKeyEnv + `
a key that exists for as long as it has the hold. It gets the signals that quorate gets,
and quorate exits with its exit code. If the hold is lost, its whole process group gets
SIGTERM, then SIGKILL after a twentieth of --ttl (10s at most), and the exit code is 1.

--timeout bounds the first contact with the cluster, not the wait in line.`
)

// The exit codes that shells give to what became of a command.
const (
	exitCannotRun = 126
	exitNoCommand = 127
	exitBySignal  = 128 // plus the signal's number
)

var forwarded = []os.Signal{syscall.SIGHUP, syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTERM, syscall.SIGUSR1, syscall.SIGUSR2}

// holding is what lock and elect share: running a command under a hold.
type holding struct {
	*remote
	ttl time.Duration
}

// acquisition waits for a hold.
type acquisition func(ctx context.Context, c *client.Client, out *printer) (*coord.Hold, error)

func newHolding(cmd *cobra.Command) *holding {
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if words := cmd.Flags().Args(); len(words) > 1 { // the flag is most likely COMMAND's
			return cmp.Or(takesNameAndCommand(cmd, words), err)
		}
		return suggestFlag(cmd, err)
	})
	h := &holding{remote: newRemote(cmd), ttl: coord.DefaultTTL}
	addDuration(cmd, &h.ttl, "ttl", "how long others must wait if this process dies")
	return h
}

func (h *holding) run(argv []string, acquire acquisition) error {
	command, err := child.New(argv, h.cmd.InOrStdin(), h.cmd.OutOrStdout(), h.cmd.ErrOrStderr())
	if err != nil {
		return exitLikeShell(err)
	}
	c, err := h.connect()
	if err != nil {
		return err
	}
	defer c.Close()

	signals := make(chan os.Signal, len(forwarded))
	defer signal.Stop(signals)
	for _, sig := range forwarded {
		if !signal.Ignored(sig) { // as under nohup, which the command must inherit
			signal.Notify(signals, sig)
		}
	}
	hold, err := h.await(c, acquire, signals)
	if errors.Is(err, client.ErrLeaseLost) {
		return failf(exitUnavailable, "%w; the command was not run, so try again", err)
	}
	if err != nil {
		return err
	}

	ctx, cancel := context.WithCancel(hold.Context())
	defer cancel()
	defer context.AfterFunc(h.cmd.Context(), cancel)()
	env := []string{fencingTokenEnv + "=" + decimal(hold.Token()), heldKeyEnv + "=" + hold.Key()}
	outcome := command.Run(ctx, env, signals, min(h.ttl/gracesPerTTL, maxGrace))
	signal.Stop(signals)
	if err := h.release(hold); err != nil {
		return err
	}
	return exitLikeShell(outcome)
}

// exitLikeShell gives what became of a command the exit code that a shell would.
func exitLikeShell(err error) error {
	if errors.Is(err, child.ErrCannotRun) {
		code := exitCannotRun
		if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
			code = exitNoCommand
		}
		return failf(code, "%w; check the command after --", err)
	}
	exit, ok := errors.AsType[*exec.ExitError](err)
	if !ok {
		return err
	}
	if status := exit.Sys().(syscall.WaitStatus); status.Signaled() {
		return exitStatus(exitBySignal + int(status.Signal()))
	}
	return exitStatus(exit.ExitCode())
}

// await runs acquire until it returns, or a signal ends the wait.
func (h *holding) await(c *client.Client, acquire acquisition, signals chan os.Signal) (hold *coord.Hold, err error) {
	ctx, cancel := context.WithCancel(h.cmd.Context())
	defer cancel()
	done := make(chan struct{})
	go func() {
		defer close(done)
		hold, err = acquire(ctx, c, h.printer())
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
		return nil, exitStatus(exitBySignal + int(sig.(syscall.Signal)))
	}
}

// release fails only if the hold was lost. Other trouble must not hide the command's exit code.
func (h *holding) release(hold *coord.Hold) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(h.cmd.Context()), h.timeout)
	defer cancel()
	err := hold.Release(ctx)
	if errors.Is(err, client.ErrLeaseLost) {
		return failf(exitFailure, "%w; the command may not have finished, so check its work", err)
	}
	if err != nil {
		h.printer().notef("quorate: cannot release %v; it expires within %v", err, h.ttl)
	}
	return nil
}

// takesNameAndCommand insists on the "--", so that neither a missing name nor a
// flag of the command can be misread.
func takesNameAndCommand(cmd *cobra.Command, args []string) error {
	dash := cmd.ArgsLenAtDash()
	if dash == 0 && len(args) > 0 && negativeNumber.MatchString(args[0]) {
		dash = 1 // protectNegatives has moved it
	}
	if dash < 0 && len(args) > 1 {
		return fmt.Errorf("put -- between NAME and COMMAND, before %q", args[1])
	}
	if dash >= 0 {
		if err := takes("NAME")(cmd, args[:dash]); err != nil {
			return err
		}
	}
	return takes("NAME", "COMMAND...")(cmd, args)
}
