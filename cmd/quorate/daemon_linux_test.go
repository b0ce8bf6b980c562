package main

import (
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func TestANodeServesWhileTheDiskOfItsOutputIsFull(t *testing.T) {
	t.Parallel()
	node, address := serveWritingTo(t, "/dev/full")
	awaitDroppedLines(t, address)
	takesAWrite(t, address)
	node.signal(syscall.SIGTERM).succeeds()
}

// openTerminal returns the two ends of a pseudo-terminal.
func openTerminal(t *testing.T) (keyboard, terminal *os.File) {
	t.Helper()
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		t.Skipf("no pseudo-terminals: %v", err)
	}
	t.Cleanup(func() { _ = keyboard.Close() }) // the test may have hung up
	if err := unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0); err != nil {
		t.Fatal(err)
	}
	number, err := unix.IoctlGetUint32(int(keyboard.Fd()), unix.TIOCGPTN)
	if err == nil {
		terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = terminal.Close() }) // nothing is left to flush
	return keyboard, terminal
}

func TestANodeInTheBackgroundOutlivesItsTerminalAndItsShell(t *testing.T) {
	t.Parallel()
	if signal.Ignored(syscall.SIGHUP) { // as under nohup. The shell would inherit that, but not a handler.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	}
	keyboard, terminal := openTerminal(t)
	address := freeAddress(t)
	// With tostop, a job in the background that writes gets SIGTTOU.
	shell := exec.CommandContext(t.Context(), "sh", "-mc", `stty tostop; "$@" & echo $! >&3; wait`,
		"sh", thisBinary, "serve", "--data-dir", t.TempDir(), "--listen", address)
	pids, report, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer pids.Close() //nolint:errcheck // it is only read
	shell.Stdin, shell.Stdout, shell.Stderr, shell.ExtraFiles = terminal, terminal, terminal, []*os.File{report}
	shell.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	forking.Lock()
	err = shell.Start()
	forking.Unlock()
	if _ = report.Close(); err != nil {
		t.Fatal(err)
	}
	var node int
	if _, err := fmt.Fscan(pids, &node); err != nil {
		t.Fatal(err)
	}
	defer func() {
		_ = syscall.Kill(node, syscall.SIGKILL) // if it is gone, the test has failed already
		_, _ = pids.Read(make([]byte, 1))       // the pipe ends with the node
	}()
	startInProcess(t, "cluster", "init", address).succeeds()

	if _, err := keyboard.WriteString("\x13"); err != nil { // Ctrl-S
		t.Fatal(err)
	}
	takesAWrite(t, address)

	_ = keyboard.Close()
	_ = shell.Wait() // the hang-up has ended it
	takesAWrite(t, address)
}

// systemd restarts a service that a signal such as SIGABRT has ended, whatever exit codes its unit excepts.
func TestANodeThatCrashesDiesOfSIGABRTAndNotWithTheCodeOfBadUsage(t *testing.T) {
	t.Parallel()
	node := serveOnAnyPort(t, t.TempDir())
	node.address()
	limits, err := os.ReadFile("/proc/" + strconv.Itoa(node.process.Pid) + "/limits")
	if _, core, _ := strings.Cut(string(limits), "Max core file size"); err != nil || strings.Fields(core)[0] != "0" {
		t.Errorf("the node would dump its keys in a core file: %v\n%s", err, limits)
	}
	// The runtime ends a panic, a fatal error and this signal in the same way.
	node.signal(syscall.SIGSEGV).exitsWith(-1)
	node.await("goroutine ")
}
