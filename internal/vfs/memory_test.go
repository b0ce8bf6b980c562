package vfs

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func create(t *testing.T, fs FS, name, content string) File {
	t.Helper()
	check(t, fs.MkdirAll("/d"))
	f, err := fs.OpenFile(name, os.O_RDWR|os.O_CREATE)
	check(t, err)
	_, err = f.Write([]byte(content))
	check(t, err)
	return f
}

func syncDir(t *testing.T, fs FS) {
	t.Helper()
	dir, err := fs.OpenFile("/d", os.O_RDONLY)
	check(t, err)
	check(t, dir.Sync())
}

func TestAPowerCutKeepsOnlyWhatWasSyncedForSure(t *testing.T) {
	for name, c := range map[string]struct {
		syncFile, syncDir bool
		want              []string
	}{
		"both synced":       {true, true, []string{"new"}},
		"only the file":     {true, false, []string{"new", "old"}},
		"only its renaming": {false, true, []string{"", "\x00\x00\x00", "new"}},
	} {
		seen := map[string]bool{}
		for seed := range uint64(50) {
			disk := NewMemory(seed)
			fs := disk.Mount()
			check(t, create(t, fs, "/d/f", "old").Sync())
			syncDir(t, fs)
			if draft := create(t, fs, "/d/draft", "new"); c.syncFile {
				check(t, draft.Sync())
			}
			if check(t, fs.Rename("/d/draft", "/d/f")); c.syncDir {
				syncDir(t, fs)
			}
			disk.CutPower()
			content, err := ReadFile(disk.Mount(), "/d/f")
			check(t, err)
			seen[string(content)] = true
		}
		if got := slices.Sorted(maps.Keys(seen)); !slices.Equal(got, c.want) {
			t.Errorf("%s: the file was left as %q, want %q", name, got, c.want)
		}
	}
}

func TestAKillEndsAHungFsyncAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := NewMemory(1)
		f := create(t, disk.Mount(), "/d/f", "written")
		disk.SetSyncTime(time.Second)
		began := time.Now()
		if check(t, f.Sync()); time.Since(began) != time.Second {
			t.Errorf("an fsync took %v", time.Since(began))
		}
		disk.SetHung(true)
		time.AfterFunc(time.Hour, disk.Kill)
		if err := f.Sync(); err == nil || time.Since(began) < time.Hour {
			t.Errorf("a hung fsync gave %v after %v", err, time.Since(began))
		}
		if content, err := ReadFile(disk.Mount(), "/d/f"); string(content) != "written" {
			t.Errorf("the file has %q (%v)", content, err)
		}
	})
}

func TestAFailingDiskRefusesWritesAndAFlippedBitIsOne(t *testing.T) {
	disk := NewMemory(1)
	fs := disk.Mount()
	f := create(t, fs, "/d/f", "\x00\x00\x00")
	disk.FailWrites(syscall.ENOSPC)
	if _, err := f.Write([]byte("more")); !errors.Is(err, syscall.ENOSPC) || !errors.Is(f.Sync(), syscall.ENOSPC) {
		t.Errorf("a write gave %v", err)
	}
	disk.FlipBit()
	content, err := ReadFile(fs, "/d/f")
	if rest := bytes.Trim(content, "\x00"); err != nil || len(content) != 3 || len(rest) != 1 || rest[0]&(rest[0]-1) != 0 {
		t.Errorf("the file has %q (%v)", content, err)
	}
}
