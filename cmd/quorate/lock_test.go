package main

import (
	"bufio"
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/child"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/server/servertest"
)

// lockScene is a test of commands that run as real processes, against a cluster of its own.
type lockScene struct {
	*testing.T
	ctx     context.Context
	cluster *servertest.Cluster
	client  *client.Client
}

func newLockScene(t *testing.T) *lockScene {
	t.Parallel()
	cluster := servertest.Start(t, servertest.Config{})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return &lockScene{t, ctx, cluster, cluster.Client()}
}

func (s *lockScene) check(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *lockScene) command(name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.ctx, name, args...)
	cmd.Env = append(os.Environ(), remote.EndpointsEnv+"="+s.cluster.Endpoints()[0])
	return cmd
}

func (s *lockScene) queue() (entries []client.Entry) {
	s.Helper()
	for item, err := range s.client.List(s.ctx, client.ListRequest{Keys: client.Prefix("quorate/queue/")}) {
		s.check(err)
		entries = append(entries, item.Entry)
	}
	return entries
}

func (s *lockScene) awaitQueue(length int) {
	s.Helper()
	for len(s.queue()) != length {
		time.Sleep(5 * time.Millisecond)
	}
}

// contender is a running quorate.
type contender struct {
	*exec.Cmd
	scene  *lockScene
	stdin  io.WriteCloser
	output *bufio.Reader // standard output and standard error
}

func (s *lockScene) start(args ...string) *contender {
	s.Helper()
	return s.launch(s.command(thisBinary, args...))
}

func (s *lockScene) launch(cmd *exec.Cmd) *contender {
	s.Helper()
	stdin, err := cmd.StdinPipe()
	s.check(err)
	output, err := cmd.StdoutPipe()
	s.check(err)
	s.check(output.(*os.File).SetReadDeadline(time.Now().Add(time.Minute)))
	cmd.Stderr = cmd.Stdout
	s.check(cmd.Start())
	s.Cleanup(func() { _ = cmd.Wait() }) // the scene's context has killed it, if need be
	return &contender{cmd, s, stdin, bufio.NewReader(output)}
}

// hold starts a command that prints its token and runs until its input is closed.
func (s *lockScene) hold(args ...string) *contender {
	s.Helper()
	return s.start(append(args, "--", "sh", "-c", "echo $QUORATE_FENCING_TOKEN; exec cat")...)
}

// says returns the next line of output, which must have want in it.
func (c *contender) says(want string) string {
	c.scene.Helper()
	line, err := c.output.ReadString('\n')
	if err != nil || !strings.Contains(line, want) {
		c.scene.Fatalf("got line %q and error %v, want %q", line, err, want)
	}
	return strings.TrimSuffix(line, "\n")
}

func (c *contender) token() int64 {
	c.scene.Helper()
	token, err := strconv.ParseInt(c.says(""), 10, 64)
	c.scene.check(err)
	return token
}

// exits requires an exit code, and want in the rest of the output. That ends only
// when every process that shares the output has.
func (c *contender) exits(code int, want string) {
	c.scene.Helper()
	rest, err := io.ReadAll(c.output)
	c.scene.check(err)
	if err := c.Wait(); c.ProcessState.ExitCode() != code || !strings.Contains(string(rest), want) {
		c.scene.Fatalf("%q ended with %v and %q, want exit code %d and %q", c.Args, err, rest, code, want)
	}
}

func TestLockRunsCommandsInTurnWithRisingTokens(t *testing.T) {
	s := newLockScene(t)
	first := s.hold("lock", "job", "--holder", "blue")
	token := first.token()
	second := s.hold("lock", "job")
	second.says(`mutex "job" is held by "blue"; waiting`)
	s.awaitQueue(2)
	s.hold("lock", "job", "--no-wait").exits(exit.ConditionNotMet, `held by "blue"`)
	s.hold("lock", "job", "--wait", "50ms").exits(exit.ConditionNotMet, "within 50ms")

	first.stdin.Close()
	first.exits(exit.OK, "")
	if next := second.token(); next <= token || next != s.queue()[0].Version {
		t.Fatalf("token %d came after %d, with the queue %+v", next, token, s.queue())
	}
}

func TestLockPassesOnTheExitCodeAndReleases(t *testing.T) {
	s := newLockScene(t)
	s.start("lock", "job", "--", "sh", "-c", "echo $QUORATE_HELD_KEY; exit 42").exits(42, "quorate/queue/mutex/job/0")
	s.start("lock", "job", "--", "sh", "-c", "kill -KILL $$").exits(137, "")
	s.start("lock", "-5", "--", "echo", "-1", "--ttl", "--").exits(exit.OK, "-1 --ttl --")
	if left := s.queue(); left != nil {
		t.Fatalf("keys are left: %+v", left)
	}
}

func TestLockForwardsSignalsAndHoldsOnUntilTheCommandEnds(t *testing.T) {
	s := newLockScene(t)
	c := s.start("lock", "job", "--", "sh", "-c",
		`trap 'echo usr1' USR1; trap 'echo term; read line; exit 7' TERM; echo ready; while :; do sleep 0.05; done 2>/dev/null`)
	c.says("ready")
	s.check(c.Process.Signal(syscall.SIGUSR1))
	c.says("usr1")
	s.check(c.Process.Signal(syscall.SIGTERM))
	c.says("term")
	s.hold("lock", "job", "--no-wait").exits(exit.ConditionNotMet, "held")
	c.stdin.Close()
	c.exits(7, "")
}

func TestASignalTakesAWaiterOutOfTheQueue(t *testing.T) {
	s := newLockScene(t)
	s.hold("lock", "job").token()
	waiter := s.hold("lock", "job")
	s.awaitQueue(2)
	s.check(waiter.Process.Signal(syscall.SIGTERM))
	waiter.exits(child.ExitBySignal+int(syscall.SIGTERM), "")
	if left := s.queue(); len(left) != 1 {
		t.Fatalf("got keys %+v, want the holder's", left)
	}
}

func TestALostLockAsksTheCommandToStop(t *testing.T) {
	s := newLockScene(t)
	c := s.start("lock", "job", "--ttl", "1h", "--", "sh", "-c", `trap 'echo term; exit 0' TERM; echo ready; read line`)
	c.says("ready")
	_, err := s.client.Delete(s.ctx, s.queue()[0].Key)
	s.check(err)
	c.says("term")
	c.exits(exit.Failure, "lease lost")
}

func TestALockLostInAnOutageKillsWhatIsLeftOfTheGroup(t *testing.T) {
	s := newLockScene(t)
	c := s.start("lock", "job", "--ttl", "3s", "--", "sh", "-c",
		`trap 'echo term; exit' TERM; (trap '' TERM; echo ready; sleep 90) & wait`)
	c.says("ready")
	s.cluster.Kill(0)
	c.says("term")
	s.cluster.Restart(0) // or the release would wait out its timeout
	c.exits(exit.Failure, "did not renew it")
}

func TestLockRunsNothingWithoutACluster(t *testing.T) {
	s := newLockScene(t)
	s.cluster.Kill(0)
	s.hold("lock", "job", "--timeout", "100ms").exits(exit.Unavailable, "unavailable")
	s.hold("elect", "job", "--timeout", "100ms").exits(exit.Unavailable, "unavailable")
}

func TestBadLockAndElectLinesAreRefused(t *testing.T) {
	s := newLockScene(t)
	for line, want := range map[string]string{
		"lock":                                 "NAME is missing",
		"lock -- echo hi":                      "NAME is missing",
		"lock job":                             "COMMAND is missing",
		"lock job ls -d .":                     "put -- between",
		"lock job --json -- true":              "try -o json",
		"lock job echo hi":                     "put -- between",
		"lock job other -- true":               `unexpected argument "other"`,
		"lock job --ttl 0s -- true":            "positive duration",
		"lock job --wait 1s --no-wait -- true": "do not go together",
		"elect job --":                         "COMMAND is missing",
		"elect job --observe -- true":          "runs no command",
		"elect job --value v":                  "add -- COMMAND",
	} {
		s.start(strings.Fields(line)...).exits(exit.Usage, want)
	}
	s.hold("lock", "").exits(exit.Usage, "the name is 0 bytes long")

	text := filepath.Join(t.TempDir(), "text")
	s.start("lock", "job", "--", text).exits(127, "check the command")
	s.check(os.WriteFile(text, nil, 0o600))
	s.start("lock", "job", "--", text).exits(126, "permission denied")
}
