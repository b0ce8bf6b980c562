package greedy

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
)

// Command is the first argument with which versus runs itself as a greedy client.
const Command = "greedy-client"

const (
	// prepareTimeout bounds the loading of a client's data.
	prepareTimeout = 10 * time.Minute
	// overtime is how long past its duration a client may wait for an answer that it needs.
	overtime = time.Minute
)

// Order tells a process what to do.
type Order struct {
	// Client is the name of one of [Clients].
	Client   string
	Endpoint cluster.Endpoint
	// Secrets, if any, are credentials that the callers use in turn, in place of the endpoint's.
	Secrets       []string
	Keys, Callers int
	Duration      time.Duration
}

// Outcome is what became of a client's calls. Those that it cut off at the end are left out.
type Outcome struct {
	// Served is in the client's unit.
	Served int64
	// Refused counts the calls that failed, and FirstError is why the first did.
	Refused    int64
	FirstError string
}

// Process is a greedy client that runs.
//
// It reads its order from standard input, and writes an empty outcome once it has prepared.
// The next value on its input starts it, and the end of its input stops it early.
type Process struct {
	cmd    *exec.Cmd
	input  io.WriteCloser
	output *json.Decoder
}

// Start returns once the client has loaded its data.
func Start(ctx context.Context, order Order) (_ *Process, err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	p := &Process{cmd: exec.CommandContext(ctx, self, Command)}
	p.cmd.Stderr, p.cmd.SysProcAttr = os.Stderr, cluster.ChildAttributes()
	if p.input, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	output, err := p.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	p.output = json.NewDecoder(output)
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	if _, err := p.exchange(order); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Run has the client act until it is done or ctx ends.
func (p *Process) Run(ctx context.Context) (Outcome, error) {
	defer context.AfterFunc(ctx, func() { p.input.Close() })()
	return p.exchange(Order{})
}

func (p *Process) exchange(order Order) (outcome Outcome, err error) {
	if err = json.NewEncoder(p.input).Encode(order); err == nil {
		err = p.output.Decode(&outcome)
	}
	if err != nil {
		return outcome, fmt.Errorf("the greedy client ended early: %w", err)
	}
	return outcome, nil
}

// OS returns the process, for the caller to watch its memory.
func (p *Process) OS() *os.Process { return p.cmd.Process }

// Close ends the process and waits for it.
func (p *Process) Close() {
	_ = p.cmd.Process.Kill() // fails only if it has ended
	_ = p.cmd.Wait()         // Start and Run have reported an end that matters
}

// Serve is the other side of a [Process]. The process must exit when it returns, which closes
// the client's connections.
func Serve(input io.Reader, output io.Writer) error {
	in, out := json.NewDecoder(input), json.NewEncoder(output)
	var s session
	if err := in.Decode(&s.Order); err != nil {
		return fmt.Errorf("%s is for versus itself: %w", Command, err)
	}
	i := slices.IndexFunc(Clients, func(c Client) bool { return c.Name == s.Client })
	if i < 0 {
		return fmt.Errorf("there is no greedy client %q", s.Client)
	}
	preparing, cancel := context.WithTimeout(context.Background(), prepareTimeout)
	defer cancel()
	if err := s.prepare(preparing, Clients[i]); err != nil {
		return fmt.Errorf("%s cannot prepare: %w", s.Client, err)
	}
	if err := out.Encode(Outcome{}); err != nil {
		return err
	}

	if err := in.Decode(new(Order)); err != nil {
		return err
	}
	acting, stop := context.WithTimeout(context.Background(), s.Duration+overtime)
	defer stop()
	go func() { // it ends with the process
		_, _ = io.Copy(io.Discard, input) // an error is an end of the input too
		stop()
	}()
	if err := Clients[i].act(&s, acting); err != nil && acting.Err() == nil {
		s.refuse(err)
	}
	return out.Encode(s.outcome())
}
