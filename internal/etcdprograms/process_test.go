//go:build linux

package etcdprograms

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
)

// command runs a program without this process's variables, which could point it at another server.
// The program does not outlive this process.
func command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Env = []string{"PATH=/usr/bin:/bin", "LANG=C.UTF-8"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// output runs a command, and returns what it printed. An error has that too, and its complaints.
func output(cmd *exec.Cmd) (string, error) {
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s%s", cmd, err, out, &complaints)
	}
	return strings.TrimSpace(string(out)), nil
}

// process is a program that runs until it is killed, or its test ends.
type process struct {
	cmd     *exec.Cmd
	logFile string
}

// start starts a process, whose log is one of the test's artifacts.
func start(t *testing.T, name string, cmd *exec.Cmd) *process {
	t.Helper()
	log, err := os.CreateTemp(t.ArtifactDir(), name+"-*.log")
	must(t, err)
	defer log.Close() //nolint:errcheck // only the process writes to it
	cmd.Stdout, cmd.Stderr = log, log
	must(t, cmd.Start())
	p := &process{cmd, log.Name()}
	t.Cleanup(func() {
		p.kill()
		if t.Failed() {
			lines := strings.Split(p.log(t), "\n")
			t.Logf("%s ends as follows; -artifacts keeps it\n%s", filepath.Base(p.logFile), strings.Join(lines[max(0, len(lines)-10):], "\n"))
		}
	})
	return p
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have ended
	_ = p.cmd.Wait()
}

func (p *process) log(t *testing.T) string {
	t.Helper()
	text, err := os.ReadFile(p.logFile)
	must(t, err)
	return string(text)
}

// Ports are taken from below those that Linux gives to connections, so that a node finds its own
// free when it starts again.
var (
	firstPort  = 20000 + rand.Int32N(10000)
	portsTried atomic.Int32
)

func freeAddress(t *testing.T) string {
	t.Helper()
	var address string
	await(t, "a free port", func() error {
		address = fmt.Sprintf("127.0.0.1:%d", firstPort+portsTried.Add(1))
		l, err := net.Listen("tcp", address)
		if err != nil {
			return err
		}
		return l.Close()
	})
	return address
}

func portOf(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return port
}
