package main

import (
	"fmt"
	"io"
	"strconv"
	"syscall"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/child"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
)

const (
	// cleansUp is a shell that dies of a signal at once, and whose child then takes until its input ends.
	cleansUp = `sh -c 'trap "echo cleaning; read line; echo cleaned; exit" TERM; echo $PPID; while :; do sleep 0.05; done 2>/dev/null'; echo done`
	// stubborn is a shell with a child that only SIGKILL ends. It answers SIGUSR1.
	stubborn = `trap 'echo usr1' USR1; (trap '' HUP TERM USR1; echo $$ $PPID; exec sleep 90) & while :; do wait; done`
)

// job is a command under a hold.
type job struct {
	*contender
	group, parent int
}

func (s *lockScene) startCleansUp(verb string) job {
	s.Helper()
	c := s.start(verb, "job", "--", "sh", "-c", cleansUp)
	return job{contender: c, group: int(c.token())}
}

// startStubborn returns once signals reach the job. Quorate leads a process group.
func (s *lockScene) startStubborn(verb string) (j job) {
	s.Helper()
	cmd := s.command(thisBinary, verb, "job", "--ttl", "3s", "--", "sh", "-c", stubborn)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	j.contender = s.launch(cmd)
	_, err := fmt.Sscan(j.says(""), &j.group, &j.parent)
	s.check(err)
	s.check(j.Process.Signal(syscall.SIGUSR1))
	j.says("usr1")
	return j
}

// keepsTheHoldWhileItCleansUp follows a job that has had SIGTERM.
func (j job) keepsTheHoldWhileItCleansUp() {
	s := j.scene
	s.Helper()
	j.says("cleaning")
	waitUntil(s.T, "the shell to end", func() bool { return syscall.Kill(j.group, 0) != nil })
	s.hold("lock", "other", "--no-wait").token() // by now a hold that was let go would be gone
	if len(s.queue()) != 2 {
		s.Fatal("the hold ended during the clean-up")
	}
	j.stdin.Close()
	j.exits(child.ExitBySignal+int(syscall.SIGTERM), "cleaned")
	s.awaitQueue(1)
}

// isGoneBeforeTheNextHolder requires that the next holder finds nothing of the job's group.
func (j job) isGoneBeforeTheNextHolder(verb string) {
	j.scene.Helper()
	j.scene.start(verb, "job", "--", "sh", "-c", "! kill -0 -"+strconv.Itoa(j.group)).exits(exit.OK, "")
}

func TestAfterASignalTheHoldLastsUntilTheGroupIsEmpty(t *testing.T) {
	for _, verb := range []string{"lock", "elect"} {
		t.Run(verb, func(t *testing.T) {
			j := newLockScene(t).startCleansUp(verb)
			j.scene.check(j.Process.Signal(syscall.SIGTERM))
			j.keepsTheHoldWhileItCleansUp()
		})
	}
}

// A terminal and systemd both signal the job's processes themselves.
func TestTheHoldAlsoOutlastsASignalThatQuorateDidNotPassOn(t *testing.T) {
	j := newLockScene(t).startCleansUp("lock")
	j.scene.check(syscall.Kill(-j.group, syscall.SIGTERM))
	j.keepsTheHoldWhileItCleansUp()
}

func TestAJobThatIsStoppedIsWokenToCleanUp(t *testing.T) {
	j := newLockScene(t).startCleansUp("lock")
	j.scene.check(syscall.Kill(-j.group, syscall.SIGSTOP))
	j.scene.check(j.Process.Signal(syscall.SIGTERM))
	j.keepsTheHoldWhileItCleansUp()
}

func TestTheWholeGroupEndsBeforeTheNextHolderStarts(t *testing.T) {
	for name, c := range map[string]struct {
		verb   string
		victim func(job) int
	}{
		"lock is killed":                    {"lock", func(j job) int { return j.Process.Pid }},
		"elect is killed":                   {"elect", func(j job) int { return j.Process.Pid }},
		"quorate's process group is killed": {"lock", func(j job) int { return -j.Process.Pid }},
		"the job's parent is killed":        {"lock", func(j job) int { return j.parent }},
	} {
		t.Run(name, func(t *testing.T) {
			j := newLockScene(t).startStubborn(c.verb)
			j.scene.check(syscall.Kill(c.victim(j), syscall.SIGKILL))
			j.isGoneBeforeTheNextHolder(c.verb)
		})
	}
}

func TestTheJobOfAPausedQuorateEndsBeforeTheNextHolderStarts(t *testing.T) {
	j := newLockScene(t).startStubborn("lock")
	j.scene.check(j.Process.Signal(syscall.SIGSTOP))
	j.isGoneBeforeTheNextHolder("lock")
	j.scene.check(j.Process.Signal(syscall.SIGCONT))
	j.exits(exit.Failure, "may not have finished")
}

func TestAJobUnderTwoLocksEndsBeforeTheOuterOnePassesOn(t *testing.T) {
	s := newLockScene(t)
	j := job{contender: s.start("lock", "job", "--ttl", "3s", "--", "quorate", "lock", "inner", "--ttl", "200s", "--", "sh", "-c", stubborn)}
	_, err := fmt.Sscan(j.says(""), &j.group, &j.parent)
	s.check(err)
	s.check(j.Process.Kill())
	j.isGoneBeforeTheNextHolder("lock")
}

func TestAJobOutlastsItsTTL(t *testing.T) {
	s := newLockScene(t)
	s.start("lock", "job", "--ttl", "2s", "--", "sh", "-c", "sleep 3; echo finished").exits(exit.OK, "finished")
}

func TestACommandThatEndsByItselfMayLeaveProcessesBehind(t *testing.T) {
	s := newLockScene(t)
	c := s.start("lock", "job", "--", "sh", "-c", `exec 3<&0; (read line <&3; echo "still $line") & echo started; exit 141`)
	c.says("started")
	_, err := c.Process.Wait() // unlike c.Wait, it leaves the pipes open
	s.check(err)
	s.awaitQueue(0)
	_, err = io.WriteString(c.stdin, "here\n")
	s.check(err)
	c.says("still here")
}

func TestTheCommandInheritsFilesAndIgnoredSignals(t *testing.T) {
	s := newLockScene(t)
	const script = `trap '' HUP; exec quorate lock job -- sh -c 'kill -HUP $$; echo three >&3; echo four >&4' 3>&1 4>&1`
	s.launch(s.command("sh", "-c", script)).exits(exit.OK, "three\nfour\n")
}
