package main

import (
	"bufio"
	"os"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
)

func TestKillingLockKillsTheCommand(t *testing.T) {
	s := newLockScene(t)
	c := s.start("lock", "job", "--", "sh", "-c", "echo ready; exec sleep 90")
	c.says("ready")
	s.check(c.Process.Kill())
	c.exits(-1, "")
}

// As after pkill -9 -f quorate. Neither can act on the death of the other.
func TestKillingQuorateAndItsSupervisorAtOnceKillsTheGroup(t *testing.T) {
	j := newLockScene(t).startStubborn("lock")
	j.scene.check(j.Process.Signal(syscall.SIGSTOP))
	j.scene.check(syscall.Kill(j.parent, syscall.SIGKILL))
	j.scene.check(j.Process.Kill())
	j.exits(-1, "")
}

// This process stands in for the first of a container, which adopts orphans and never reaps them.
func TestZombiesDoNotKeepTheHold(t *testing.T) {
	s := newLockScene(t)
	s.check(unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0))
	defer func() { s.check(unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 0, 0, 0, 0)) }()
	j := s.startCleansUp("lock")
	s.check(j.Process.Signal(syscall.SIGTERM))
	j.keepsTheHoldWhileItCleansUp()
}

func TestLockLendsTheTerminalAndTakesItBack(t *testing.T) {
	s := newLockScene(t)
	keyboard, terminal := openTerminal(t)
	script := s.command("sh", "-c", `quorate lock job -- sh -c 'read a; echo inside $a >&2'; read b; echo outside $b >&2`)
	script.Stdin, script.Stdout = terminal, terminal
	script.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	output, err := script.StderrPipe()
	s.check(err)
	s.check(output.(*os.File).SetReadDeadline(time.Now().Add(time.Minute)))
	s.check(script.Start())
	_, err = keyboard.WriteString("one\ntwo\n")
	s.check(err)
	c := &contender{Cmd: script, scene: s, output: bufio.NewReader(output)}
	c.exits(exit.OK, "inside one\noutside two\n")
}
