package cluster

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"
)

// process is one life of a node.
type process struct {
	cmd   *exec.Cmd
	stdin io.Writer
	log   processLog
	done  chan struct{} // closed once it has exited, and all of its log is read
}

func spawn(binary string, args []string, logFile io.Writer) (*process, error) {
	p := &process{cmd: exec.Command(binary, args...), done: make(chan struct{})}
	p.log.counts = map[string]int{}
	p.cmd.Env = environment()
	detach(p.cmd)
	stderr, err := p.cmd.StderrPipe()
	if err != nil {
		return nil, err
	}
	if p.stdin, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		defer close(p.done)
		p.log.follow(stderr, logFile)
		_ = p.cmd.Wait() // ProcessState says how it ended
	}()
	return p, nil
}

// environment leaves out the variables that are meant for the user's own nodes.
func environment() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(strings.ToUpper(v), "QUORATE_") })
}

// exit returns nil while the process runs, and then how it ended.
func (p *process) exit() error {
	select {
	case <-p.done:
		return fmt.Errorf("the process ended (%v); its last line was %q", p.cmd.ProcessState, p.log.lastLine())
	default:
		return nil
	}
}

// kill returns an error if the process had ended by itself.
func (p *process) kill() error {
	crash := p.exit()
	_ = p.cmd.Process.Kill() // it fails only if the process has ended
	<-p.done
	return crash
}

// terminate returns nil if the process obeyed SIGTERM, and exited with 0.
func (p *process) terminate(ctx context.Context) error {
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, awaitTimeout)
	defer cancel()
	select {
	case <-p.done:
	case <-ctx.Done():
		return ctx.Err()
	}
	if !p.cmd.ProcessState.Success() {
		return p.exit()
	}
	return nil
}

// control sends a line to --test-control, and waits until it is obeyed.
func (p *process) control(ctx context.Context, line string) error {
	before := p.log.count(obeyedMessage)
	fmt.Fprintln(p.stdin, line) // if this fails, the process has ended, and await says how
	return p.await(ctx, obeyedMessage, before+1)
}

// await waits until a message has been logged so many times.
func (p *process) await(ctx context.Context, message string, times int) error {
	ctx, cancel := context.WithTimeout(ctx, awaitTimeout)
	defer cancel()
	for p.log.count(message) < times {
		select {
		case <-time.After(time.Millisecond):
		case <-p.done:
			return p.exit()
		case <-ctx.Done():
			return fmt.Errorf("its log has no %q: %w", message, ctx.Err())
		}
	}
	return nil
}
