package fsm_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
	"testing/iotest"

	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

// busyNode has a record of every kind: a header, a lease, two entries, two
// changes, a remembered result, and the end.
func busyNode(t *testing.T) *node {
	n := newNode(t)
	n.do("grant 1h")
	n.do("a#1: put k x lease=1 meta=1,2 flags=3")
	n.do("put l y ttl=1m")
	return n
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestSnapshotIsTheStateAtItsStartAndPausesNoWrite(t *testing.T) {
	n := newNode(t)
	n.fill("k", 2000, "x*100")
	index, want := n.Hash()
	equal(t, "index", index, n.index)

	got, writes := sha256.New(), 0
	must(n.WriteTo(writerFunc(func(p []byte) (int, error) {
		writes++
		n.do(fmt.Sprintf("a#%d: del k001%[1]d*; put k001999 y; put new x sequential", writes))
		return got.Write(p)
	})))
	equal(t, "the snapshot was streamed", writes > 5, true)
	equal(t, "hash", string(got.Sum(nil)), string(want))
	_, now := n.Hash()
	equal(t, "the hash follows the state", bytes.Equal(now, want), false)
}

func TestSnapshotStopsAtAWriteError(t *testing.T) {
	n, full := newNode(t), errors.New("disk full")
	for range 5000 {
		n.do("grant 1h")
	}
	n.do("a#1: put k x*70000; get k")
	for failAt := 1; failAt <= 5; failAt++ { // in the leases, the entry, the change, the result and the end
		writes := 0
		_, err := n.WriteTo(writerFunc(func(p []byte) (int, error) {
			if writes++; writes == failAt {
				return 0, full
			}
			return len(p), nil
		}))
		equal(t, "the error is passed on", errors.Is(err, full), true)
		equal(t, "writes", writes, failAt)
	}
}

func wantRestoreRefused(t *testing.T, r io.Reader, mention string) {
	t.Helper()
	n := newNode(t)
	n.do("put mine x")
	before := hashOf(n.Machine)
	wantError(t, n.Restore(r), mention)
	equal(t, "state after a refused restore", hashOf(n.Machine), before)
}

func TestRestoreRefusesAnIncompleteStream(t *testing.T) {
	whole := snapshot(busyNode(t).Machine)
	for size := range whole {
		wantRestoreRefused(t, bytes.NewReader(whole[:size]), "truncated")
	}
	wantRestoreRefused(t, bytes.NewReader(append(whole, 0)), "more after its end")
	wantRestoreRefused(t, bytes.NewReader([]byte{0xff, 0xff, 0xff, 0xff, 0x7f}), "exceeded")
	wantRestoreRefused(t, io.MultiReader(bytes.NewReader(whole), iotest.ErrReader(errors.New("bad checksum"))), "bad checksum")
}

func TestRestoreRefusesBadRecords(t *testing.T) {
	type records = []*logv1.Record
	for mention, damage := range map[string]func(r records){
		"format 2":                  func(r records) { r[0].GetHeader().Format = 2 },
		"feature level 2":           func(r records) { r[0].GetHeader().Settings.FeatureLevel = 2 },
		"history cannot start":      func(r records) { r[0].GetHeader().TrimmedVersion = 3 },
		"record 0: the snapshot is": func(r records) { r[0] = r[1] },
		"one header":                func(r records) { r[1] = r[0] },
		"unknown kind of record":    func(r records) { r[6] = &logv1.Record{} },
		"never granted":             func(r records) { r[0].GetHeader().LastId = 0 },
		"lease 1 is repeated":       func(r records) { r[2] = r[1] },
		"cannot have lease 2":       func(r records) { r[2].GetEntry().Lease = 2 },
		"cannot have lease 1":       func(r records) { r[3].GetEntry().Lease = 1 },
		`key "k" is repeated`:       func(r records) { r[3] = r[2] },
		"never given":               func(r records) { r[3].GetEntry().Version = 3 },
		"version 1 is empty or out": func(r records) { slices.Reverse(r[4:6]) },
		"version 2 is empty":        func(r records) { r[5].GetChange().After = nil },
		"should have 7 records":     func(r records) { r[6] = r[7] },
		"compaction at version 3":   func(r records) { r[6].Kind = &logv1.Record_CompactedVersion{CompactedVersion: 3} },
	} {
		t.Run(mention, func(t *testing.T) {
			var all records
			for r := bytes.NewReader(snapshot(busyNode(t).Machine)); r.Len() > 0; {
				all = append(all, &logv1.Record{})
				equal(t, "decode", protodelim.UnmarshalFrom(r, all[len(all)-1]), nil)
			}
			damage(all)
			var damaged bytes.Buffer
			for _, record := range all {
				must(protodelim.MarshalTo(&damaged, record))
			}
			wantRestoreRefused(t, &damaged, mention)
		})
	}
}

// Noticing every flipped bit is the job of the caller's checksum. Without one, a
// snapshot that is accepted must still be a state that works.
func TestSnapshotWithAFlippedBitIsRefusedOrWorks(t *testing.T) {
	whole, refusals := snapshot(busyNode(t).Machine), 0
	for bit := range 8 * len(whole) {
		damaged := slices.Clone(whole)
		damaged[bit/8] ^= 1 << (bit % 8)
		n := newNode(t)
		if n.Restore(bytes.NewReader(damaged)) != nil {
			refusals++
			equal(t, "state after a refused restore", hashOf(n.Machine), hashOf(fsm.New()))
			continue
		}
		n.watch(0, nil, true)
		n.do("del *")
		n.do("expire")
		equal(t, "keys", n.Usage().Keys, 0)
	}
	equal(t, "some were refused", refusals > 0, true)
}
