package storage

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/segment"
)

var crashSeeds = flag.Int("crash-seeds", 1, "how many ways to tear the writes at each point of the crash test")

// step changes a directory's state at one moment, or not at all.
type step func(*Dir) error

func appending(index, term uint64, size int) step {
	entry := &raft.Log{Index: index, Term: term, Data: fmt.Appendf(nil, "%d of term %d%s", index, term, bytes.Repeat([]byte{'.'}, size))}
	return func(d *Dir) error { return d.Log.StoreLog(entry) }
}

func snapshotting(index, term uint64) step {
	return func(d *Dir) error {
		sink, err := d.Snapshots.Create(raft.SnapshotVersionMax, index, term, raft.Configuration{}, 1, nil)
		if err != nil {
			return err
		}
		return sink.Close()
	}
}

func moving(kind LogStore, committed uint64) step {
	return func(d *Dir) error { return d.MoveLog(context.Background(), kind, committed) }
}

// career has a member's log move both ways, and in segments meet every kind of write. It fills
// enough of them that some are recycled, and one has to grow.
func career() (steps []step) {
	last := uint64(1)
	add := func(count int, term uint64, size int) {
		for range count {
			last++
			steps = append(steps, appending(last, term, size))
		}
	}
	compact := func(index, term uint64) {
		steps = append(steps, snapshotting(index, term), func(d *Dir) error { return d.Log.Trim(index) })
	}
	add(3, 2, 100)
	steps = append(steps, moving(Segment, 2))
	for range 6 {
		add(3, 2, 14<<10)
		compact(last-1, 2)
	}
	add(5, 2, 14<<10)
	from, to := last-4, last
	steps = append(steps, func(d *Dir) error { return d.Log.DeleteRange(from, to) })
	last = from - 1
	add(2, 3, 600)
	steps = append(steps, moving(Bolt, last-1))
	add(1, 3, 600)
	steps = append(steps, moving(Segment, last))
	add(1, 3, 70<<10)
	last += 10 // as when the leader sends a snapshot
	compact(last, 3)
	add(1, 3, 100)
	return steps
}

// memoryMember returns a disk with the durable directory of a member that has one entry.
func memoryMember(t *testing.T, seed uint64) *vfs.Memory {
	disk := vfs.NewMemory(seed)
	d, err := Open(disk.Mount(), "/data", nil)
	check(t, err)
	check(t, d.HardState.SetUint64([]byte(termKey), 3))
	appendEntries(t, d, 1, 1, 2)
	check(t, errors.Join(d.Manifest.Join("c1", nil, false), d.Close()))
	return disk
}

// logOf is the state of a directory, but for its random id and for its vote, which a doubt forfeits.
func logOf(t *testing.T, d *Dir) state {
	t.Helper()
	s, err := readState(d)
	check(t, err)
	s.identity, s.voteTerm, s.candidate = "", 0, ""
	return s
}

// rehearse returns the state before each step, and after the last.
func rehearse(t *testing.T, steps []step) (states []state) {
	synctest.Test(t, func(t *testing.T) {
		files := memoryMember(t, 0).Mount()
		d, err := Open(files, "/data", nil)
		check(t, err)
		defer func() { check(t, d.Close()) }()
		var free []string
		recycled := false
		for _, do := range steps {
			states = append(states, logOf(t, d))
			check(t, do(d))
			synctest.Wait()
			names, err := files.List(d.files.Path(segment.Folder))
			check(t, err)
			nowFree := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !strings.HasSuffix(name, ".free") })
			recycled = recycled || len(free) > 0 && len(names) > 1 && !slices.Contains(names, free[0])
			free = nowFree
		}
		if states = append(states, logOf(t, d)); !recycled {
			t.Error("no segment was recycled")
		}
	})
	return states
}

// A crash starts to wait for the nth moment at which it can strike. It returns what ends it.
type crash func(disk *vfs.Memory, nth int) (finish func())

var crashes = map[string]crash{
	"a kill": func(disk *vfs.Memory, nth int) func() {
		disk.KillAt(nth)
		return disk.Kill
	},
	"a power cut between two calls": func(disk *vfs.Memory, nth int) func() {
		disk.KillAt(nth)
		return disk.CutPower
	},
	"a power cut in an fsync": func(disk *vfs.Memory, nth int) func() {
		disk.SetSyncTime(time.Second)
		timer := time.AfterFunc(time.Duration(nth)*time.Second-time.Second/2, disk.CutPower)
		return func() {
			timer.Stop()
			disk.SetSyncTime(0)
		}
	},
}

// Each crash is followed by a power cut early in the next run, which may still be mending the first.
func TestACrashAtAnyPointLeavesTheLogAsBeforeOrAfterItsWrite(t *testing.T) {
	steps := career()
	states := rehearse(t, steps)
	for name, first := range crashes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for nth, struck := 1, true; struck && !t.Failed(); nth++ {
				for seed := range uint64(*crashSeeds) {
					synctest.Test(t, func(t *testing.T) {
						r := run{t: t, name: fmt.Sprintf("moment %d, seed %d", nth, seed), steps: steps, states: states}
						r.disk = memoryMember(t, uint64(nth)<<16|seed)
						struck = r.until(first, nth)
						r.until(crashes["a power cut in an fsync"], 1+(nth+5*int(seed))%10)
						for range 2 {
							if r.until(func(*vfs.Memory, int) func() { return func() {} }, 0) {
								t.Fatalf("%s: step %d fails without a crash", r.name, r.done)
							}
						}
					})
				}
			}
		})
	}
}

// run takes a directory through steps.
type run struct {
	t      *testing.T
	name   string
	disk   *vfs.Memory
	steps  []step
	states []state
	done   int // the next step may have taken effect too
}

// until opens the directory, checks it, and goes on with the steps. It reports whether the crash struck.
func (r *run) until(c crash, nth int) (struck bool) {
	files := r.disk.Mount()
	defer c(r.disk, nth)()
	dead := func() bool {
		_, err := files.List("/data")
		return err != nil
	}
	d, err := Open(files, "/data", nil)
	if err == nil {
		defer d.Close() //nolint:errcheck // its process may be dead
		err = r.resume(d)
	}
	if err != nil && !dead() {
		r.t.Fatalf("%s, after %d steps: %v", r.name, r.done, err)
	}
	return dead()
}

func (r *run) resume(d *Dir) error {
	got, err := readState(d)
	if err != nil {
		return err
	}
	switch got.identity, got.voteTerm, got.candidate = "", 0, ""; {
	case reflect.DeepEqual(got, r.states[r.done]):
	case r.done < len(r.steps) && reflect.DeepEqual(got, r.states[r.done+1]):
		r.done++
	default:
		r.t.Fatalf("%s, after %d steps: it has %v in term %d, and had %v, or their entries differ", r.name, r.done, got.last, got.term, r.states[r.done].last)
	}
	for ; r.done < len(r.steps); r.done++ {
		if err := r.steps[r.done](d); err != nil {
			return err
		}
		synctest.Wait()
	}
	return nil
}

// The writer appends, replaces uncommitted entries and compacts, from each point of the move on.
func TestTheLogCanBeUsedWhileItMoves(t *testing.T) {
	for lag := range 16 {
		synctest.Test(t, func(t *testing.T) {
			disk := memoryMember(t, 1)
			d, err := Open(disk.Mount(), "/data", nil)
			check(t, err)
			for index := uint64(2); index <= 8; index++ {
				check(t, appending(index, 2, copyChunkBytes/2)(d))
			}
			disk.SetSyncTime(time.Second)
			var mover sync.WaitGroup
			mover.Go(func() {
				time.Sleep(8*time.Second + time.Second/2)
				if err := moving(Segment, 6)(d); err != nil {
					t.Error(err)
				}
			})
			time.Sleep(time.Duration(lag) * time.Second)
			check(t, d.Log.DeleteRange(7, 8))
			check(t, errors.Join(appending(7, 3, 100)(d), appending(8, 3, 100)(d), snapshotting(7, 3)(d), d.Log.Trim(7), appending(9, 3, 100)(d)))
			mover.Wait()
			want := logOf(t, d)
			check(t, d.Close())

			d, err = Open(disk.Mount(), "/data", nil)
			check(t, err)
			kind, provisional := d.Manifest.LogStore()
			if got, first := logOf(t, d), d.stores.log().Bounds().First; !reflect.DeepEqual(got, want) || got.last != (Position{Index: 9, Term: 3}) ||
				first != 8 || kind != Segment || provisional || d.stores.db.Bounds().First != 0 {
				t.Errorf("lag %d: the %s store has entries from %d to %v, and raft.db %+v", lag, kind, first, got.last, d.stores.db.Bounds())
			}
			check(t, d.Close())
		})
	}
}
