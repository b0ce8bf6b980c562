package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
)

// testTimeout is how long a test waits for what must happen, on a busy machine.
const testTimeout = time.Minute

// waitUntil polls until done reports true, less often as the wait grows.
func waitUntil(t *testing.T, what string, done func() bool) {
	t.Helper()
	for began := time.Now(); !done(); time.Sleep(5*time.Millisecond + min(time.Since(began)/10, 50*time.Millisecond)) {
		if time.Since(began) > testTimeout {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// transcript is output that a test reads while it is being written.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (s *transcript) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// running is a command line under way, in this process or in one of its own.
type running struct {
	t              *testing.T
	stdout, stderr transcript
	stdin          io.WriteCloser // of a process
	process        *os.Process
	interrupt      func() // of a command in this process
	exited         chan struct{}
	code           int
}

// startInProcess runs quorate in a goroutine, until the test ends at the latest.
func startInProcess(t *testing.T, args ...string) *running {
	ctx, cancel := context.WithCancel(t.Context())
	r := &running{t: t, interrupt: cancel, exited: make(chan struct{})}
	go func() {
		defer close(r.exited)
		r.code = cli.Run(ctx, newRootCommand(), args, strings.NewReader(""), &r.stdout, &r.stderr)
	}()
	t.Cleanup(func() { <-r.exited })
	return r
}

// startProcess runs a program, until the test ends at the latest.
func startProcess(t *testing.T, name string, args ...string) *running {
	t.Helper()
	r := &running{t: t, exited: make(chan struct{})}
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Stdout, cmd.Stderr = &r.stdout, &r.stderr
	var err error
	if r.stdin, err = cmd.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	forking.Lock()
	defer forking.Unlock()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	r.process = cmd.Process
	go func() {
		defer close(r.exited)
		_ = cmd.Wait() // the exit code says it all
		r.code = cmd.ProcessState.ExitCode()
	}()
	t.Cleanup(func() {
		if <-r.exited; t.Failed() {
			t.Logf("%s:\n%s", cmd, &r.stderr)
		}
	})
	return r
}

func (r *running) hasExited() bool {
	select {
	case <-r.exited:
		return true
	default:
		return false
	}
}

// await waits for output that matches pattern, and returns the match and its groups.
func (r *running) await(pattern string) (match []string) {
	r.t.Helper()
	re := regexp.MustCompile(pattern)
	waitUntil(r.t, pattern, func() bool {
		exited := r.hasExited()
		if match = re.FindStringSubmatch(r.stdout.String() + r.stderr.String()); match == nil && exited {
			r.t.Fatalf("exited with %d before it printed %s:\n%s", r.code, pattern, &r.stderr)
		}
		return match != nil
	})
	return match
}

// logged counts text on standard error.
func (r *running) logged(text string) int { return strings.Count(r.stderr.String(), text) }

func (r *running) signal(signal os.Signal) *running {
	r.t.Helper()
	if err := r.process.Signal(signal); err != nil {
		r.t.Fatal(err)
	}
	return r
}

func (r *running) kill() { <-r.signal(os.Kill).exited }

// succeeds waits for exit code 0, and returns the standard output.
func (r *running) succeeds() string {
	r.t.Helper()
	r.exitsWith(exit.OK)
	return r.stdout.String()
}

func (r *running) exitsWith(code int) {
	r.t.Helper()
	if waitUntil(r.t, "the command to exit", r.hasExited); r.code != code {
		r.t.Fatalf("exited with %d, want %d:\n%s", r.code, code, &r.stderr)
	}
}

// fails waits for an exit code, with one line on standard error that matches pattern.
func (r *running) fails(code int, pattern string) {
	r.t.Helper()
	r.exitsWith(code)
	if line := r.stderr.String(); !regexp.MustCompile(`\Aquorate: .*(` + pattern + `).*\n\z`).MatchString(line) {
		r.t.Errorf("standard error is %q, want one line that matches %s", line, pattern)
	}
}

// portBlock is the number of ports that freeAddress finds free: enough for `quorate dev`,
// whose three nodes listen ten ports apart.
const portBlock = 30

// portBlocks deals out each block once. They lie below the ports that the system hands
// out itself, so that none is taken while its node restarts.
var portBlocks = struct {
	sync.Mutex
	unused []int
}{unused: rand.Perm(10_000 / portBlock)}

func freeAddress(t *testing.T) string {
	t.Helper()
	portBlocks.Lock()
	defer portBlocks.Unlock()
	for range portBlocks.unused {
		block := portBlocks.unused[0]
		portBlocks.unused = append(portBlocks.unused[1:], block)
		if first := 20_000 + block*portBlock; areFree(first, portBlock) {
			return fmt.Sprintf("127.0.0.1:%d", first)
		}
	}
	t.Fatal("no block of ports is free")
	return ""
}

// forking keeps a new process from holding the listeners of areFree open until it has started.
var forking sync.Mutex

func areFree(first, count int) bool {
	forking.Lock()
	defer forking.Unlock()
	for port := first; port < first+count; port++ {
		listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port))
		if err != nil {
			return false
		}
		listener.Close()
	}
	return true
}
