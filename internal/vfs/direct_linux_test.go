package vfs

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAWriteThatDirectIORefusesIsMadeWithoutItAndStillSynced(t *testing.T) {
	name := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(name, nil, 0o600))
	file, err := OpenDirect(OS{}, name)
	check(t, err)
	defer func() { check(t, file.Close()) }()

	aligned := Blocks(2 * BlockBytes)
	copy(aligned, bytes.Repeat([]byte("block"), BlockBytes))
	for _, written := range [][]byte{aligned, aligned[1:]} {
		_, err := file.WriteAt(written, 0)
		check(t, err)
		flags, err := unix.FcntlInt(file.(directFile).Fd(), unix.F_GETFL, 0)
		check(t, err)
		if got, err := os.ReadFile(name); err != nil || !bytes.HasPrefix(got, written) || flags&unix.O_DSYNC == 0 {
			t.Errorf("after a write of %d bytes it has %.20q (%v), and the flags %#o", len(written), got, err, flags)
		}
	}
}
