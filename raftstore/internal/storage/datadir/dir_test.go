package datadir

import (
	"errors"
	"io"
	"io/fs"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/internal/vfs"
)

func open(t *testing.T, files vfs.FS) *Dir {
	t.Helper()
	d, err := Open(files, "/data")
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func replace(d *Dir, name, text string) error {
	draft, err := d.Draft(name)
	if err != nil {
		return err
	}
	if _, err := io.WriteString(draft, text); err != nil {
		return err
	}
	return draft.Publish(name)
}

func TestADraftReplacesAFileWholeOrNotAtAllWhereverThePowerIsCut(t *testing.T) {
	for seed := range uint64(60) {
		synctest.Test(t, func(t *testing.T) {
			disk := vfs.NewMemory(seed)
			d := open(t, disk.Mount())
			err := replace(d, "file", "old")
			if err != nil {
				t.Fatal(err)
			}
			disk.SetSyncTime(time.Second)
			var writer sync.WaitGroup
			writer.Go(func() { err = replace(d, "file", "new") })
			time.Sleep(time.Duration(seed%3)*time.Second + time.Second/2) // in either fsync, or after both
			disk.CutPower()
			writer.Wait()
			if got, _ := vfs.ReadFile(disk.Mount(), d.Path("file")); string(got) != "new" && (err == nil || string(got) != "old") {
				t.Errorf("seed %d: the file has %q, after a write that returned %v", seed, got, err)
			}
		})
	}
}

func TestOnlyTheFirstFatalErrorStopsTheNode(t *testing.T) {
	d := open(t, vfs.NewMemory(1).Mount())
	var stops []error
	d.OnFailure(func(err error) { stops = append(stops, err) })
	for _, err := range []error{nil, syscall.EMFILE, fs.ErrNotExist, syscall.EIO, syscall.ENOSPC} {
		if got := d.Report(err); !errors.Is(got, err) {
			t.Errorf("%v came back as %v", err, got)
		}
	}
	if len(stops) != 1 || !errors.Is(stops[0], syscall.EIO) || !errors.Is(d.Failed(), syscall.EIO) {
		t.Errorf("it stopped for %v, and failed with %v", stops, d.Failed())
	}
}

func TestNoFileIsReplacedOnceTheLockedOneIsGone(t *testing.T) {
	d := open(t, vfs.NewMemory(1).Mount())
	if err := d.FS.Remove(d.Path(DatabaseFile)); err != nil {
		t.Fatal(err)
	}
	if err := replace(d, "file", "new"); !errors.Is(err, errMissing) || d.Failed() != nil {
		t.Errorf("the write returned %v, and the directory failed with %v", err, d.Failed())
	}
}
