//go:build !linux

package vfs

import "os"

func openDirect(name string) (File, error) { return OS{}.OpenFile(name, os.O_WRONLY) }
