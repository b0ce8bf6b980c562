package fsm_test

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// The digest is what this test gives on the first release, which removes each key singly.
func TestLargeRemovalsGiveTheResultsEventsAndSnapshotsOfTheFirstRelease(t *testing.T) {
	const want = "4538ec9f602ee8116f088dc059e7c0d3a11a3c149ba80b12faf62a180d7a80df"
	n, random, digest := newNode(t), rand.New(rand.NewPCG(1, 2)), sha256.New()
	note := func(m proto.Message) { digest.Write(must(proto.Marshal(m))) }
	prefix := func() string { return fmt.Sprintf("%d/%06d", random.IntN(3), random.IntN(400))[:1+random.IntN(6)] }
	n.do("configure history=1500000 age=20s")
	var leases []int64
	for round := range 150 {
		leases = append(leases, n.do(fmt.Sprintf("grant %ds", 1+random.IntN(9))).GetLease().GetId())
		lease := func() int64 { return leases[max(round-random.IntN(4), 0)] }
		lifetimes := []string{"", "ttl=2s", "ttl=7s", fmt.Sprint("lease=", lease()), fmt.Sprint("lease=", leases[round])}
		lifetimes = lifetimes[random.IntN(len(lifetimes)):]
		puts, folder, start := make([]string, 200), random.IntN(3), random.IntN(200)
		for i := range puts {
			puts[i] = fmt.Sprintf("put %d/%06d x %s", folder, start+i, lifetimes[random.IntN(len(lifetimes))])
		}
		note(n.apply(parseCommand(strings.Join(puts, "; "))))
		n.wait(time.Duration(random.IntN(1500)) * time.Millisecond)

		_, before := n.Position()
		note(n.apply(parseCommand([]string{
			fmt.Sprintf("del %s*; put 0/000100 y; del %s*", prefix(), prefix()),
			fmt.Sprintf("put text x; del %s*; add text 1", prefix()),
			fmt.Sprintf("list %s* count; list %s* page=3; put other x", prefix(), prefix()),
			fmt.Sprint("revoke ", lease()),
			fmt.Sprint("inspect ", lease()),
			"expire",
		}[random.IntN(6)])))
		past, _ := n.read(fmt.Sprintf("list %s* at=%d; list * count at=%[2]d", prefix(), before))
		events, _ := n.watch(before, prefixRange(prefix()+"*"), true)
		note(past)
		note(&quoratev1.WatchResponse{Events: events})
		if round%10 == 9 {
			digest.Write(snapshot(n.Machine))
		}
	}
	equal(t, "digest", fmt.Sprintf("%x", digest.Sum(nil)), want)
}

// hugeRemovals are commands that meet many keys with the prefix k, which have the lifetime given.
var hugeRemovals = []struct {
	name, lifetime string
	overdue        bool
	command        string
	left           bool
}{
	{name: "range", command: "del k*"},
	{name: "range with TTLs", lifetime: "ttl=1s", command: "del k*"},
	{name: "range with a lease", lifetime: "lease=1", command: "del k*"},
	{name: "rolled back", lifetime: "lease=1", command: "del k*; add text 1", left: true},
	{name: "256 ranges", lifetime: "lease=1", command: manyRanges()},
	{name: "revocation", lifetime: "lease=1", command: "revoke 1"},
	{name: "overdue TTLs", lifetime: "ttl=1s", overdue: true, command: "list k* count; put text y"},
	{name: "overdue lease", lifetime: "lease=1", overdue: true, command: "del k*"},
}

func manyRanges() (text string) {
	for i := range quoratev1.MaxTxnItems - 1 {
		text += fmt.Sprintf("del k%04d*; ", 3*i)
	}
	return text + "del k*"
}

func prepareRemoval(t failer, keys int, lifetime string, overdue bool) *node {
	n := newNode(t)
	n.do("grant 1s")
	n.do("put text x")
	n.fill("k", keys, "x "+lifetime)
	if overdue {
		n.wait(time.Second)
	}
	return n
}

// Removing a key singly takes over 100 bytes.
func TestRemovingManyKeysTakesNoMemoryForEach(t *testing.T) {
	const keys = 30_000
	filled := map[string]*node{}
	for _, removal := range hugeRemovals {
		if filled[removal.lifetime] == nil {
			filled[removal.lifetime] = prepareRemoval(t, keys, removal.lifetime, false)
		}
		n, cmd := *filled[removal.lifetime], parseCommand(removal.command)
		if n.Machine = n.Clone(); removal.overdue {
			n.wait(time.Second)
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		n.apply(cmd)
		runtime.ReadMemStats(&after)
		equal(t, removal.name+": the keys are left", n.Usage().Keys > 1, removal.left)
		if got, limit := after.TotalAlloc-before.TotalAlloc, uint64(1+len(cmd.GetTxn().GetThen()))<<16; got > limit {
			t.Errorf("%s: %d bytes were allocated, want at most %d", removal.name, got, limit)
		}
	}
}

// BenchmarkRemoval times a command that meets a million keys, and the next, which trims it from history.
func BenchmarkRemoval(b *testing.B) {
	for _, removal := range hugeRemovals {
		b.Run(removal.name, func(b *testing.B) {
			timeRemoval(b, prepareRemoval(b, 1_000_000, removal.lifetime, removal.overdue), removal.command)
		})
	}
}

// BenchmarkRemovalAmongLeases is BenchmarkRemoval for keys that take turns among several leases.
func BenchmarkRemovalAmongLeases(b *testing.B) {
	const keys = 1_000_000
	for _, c := range []struct {
		name, command string
		leases        int
		wait          time.Duration
	}{
		{"every other key revoked", "revoke 1", 2, 0},
		{"range with a lease for each key", "del k*", keys, 0},
		{"an overdue lease for each key", "del k*", keys, time.Second},
	} {
		b.Run(c.name, func(b *testing.B) {
			filled := newNode(b)
			for i := range keys {
				if i < c.leases {
					filled.do("grant 1s")
				}
				filled.do(fmt.Sprintf("put k%06d x lease=%d", i, 1+i%c.leases))
			}
			filled.wait(c.wait)
			timeRemoval(b, filled, c.command)
		})
	}
}

func timeRemoval(b *testing.B, filled *node, command string) {
	cmd := parseCommand(command)
	b.ReportAllocs()
	for b.Loop() {
		n := *filled
		n.Machine = n.Clone()
		n.apply(cmd)
		n.do("put text z")
	}
}
