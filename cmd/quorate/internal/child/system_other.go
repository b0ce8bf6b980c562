//go:build !linux

package child

import (
	"os"
	"syscall"
)

func executable() (string, error) { return os.Executable() }

func attributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

// adoptOrphans leaves them to init, which reaps them.
func adoptOrphans() {}

// killOnExit does nothing, since only Linux can kill a group for a process that has died.
func (group) killOnExit() (disarm func()) { return func() {} }
