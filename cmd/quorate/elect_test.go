package main

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
)

func TestElectRunsOneLeaderAtATimeAndShowsWho(t *testing.T) {
	s := newLockScene(t)
	s.start("elect", "job").exits(exit.KeyNotFound, "nobody leads")
	s.start("elect", "job", "-o", "json").exits(exit.KeyNotFound, `"code":"KEY_NOT_FOUND"`)
	observer := s.start("elect", "job", "--observe", "-o", "json")
	observer.says(`{"fencing_token":0,"value":""}`)

	blue := s.hold("elect", "job", "--value", "blue\x1b")
	token := blue.token()
	observer.says(fmt.Sprintf(`{"fencing_token":%d,"value":"blue\u001b"}`, token))
	s.start("elect", "job").exits(exit.OK, fmt.Sprintf("%d\t%q\n", token, "blue\x1b"))

	unnamed := s.hold("elect", "job")
	unnamed.says(`is led by "blue\x1b"; waiting`)
	s.awaitQueue(2)
	blue.stdin.Close()
	blue.exits(exit.OK, "")
	observer.says(fmt.Sprintf(`, pid %d"`, unnamed.Process.Pid))
	if next := unnamed.token(); next <= token { // its command runs by now, which the observer cannot tell
		t.Errorf("the fencing token went from %d to %d", token, next)
	}

	_, err := s.client.RevokeLease(s.ctx, s.queue()[0].Lease)
	s.check(err)
	unnamed.exits(exit.Failure, "lease lost")
	observer.says(`{"fencing_token":0,"value":""}`)
	s.check(observer.Process.Signal(syscall.SIGTERM))
	observer.exits(exit.OK, "")
}
