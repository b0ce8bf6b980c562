//go:build !linux

package cluster

import (
	"errors"
	"syscall"
)

func ChildAttributes() *syscall.SysProcAttr { return nil }

func CheckMachine(string) error {
	return errors.New("it reads /proc, and so runs on Linux only; use a container or a virtual machine")
}
