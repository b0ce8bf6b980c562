package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func TestABackupUnderLoadIsRestoredAndGrownWithoutRepeatingAVersion(t *testing.T) {
	t.Parallel()
	old := startSites(t, 1)[0]
	c, ctx := clientOf(old), t.Context()
	lasting := must(c.GrantLease(ctx, time.Hour))(t)
	must(c.CreateToken(ctx, client.Token{Name: "deploy", Read: []string{""}}))(t)
	old.cluster("set", "quota", "3GiB").succeeds()
	brief := must(c.NewLease(ctx, 2*time.Second))(t)
	must(c.PutWith(ctx, client.PutRequest{Key: "lock", Lease: brief.ID()}))(t)

	load, file := loadOn(old), filepath.Join(t.TempDir(), "backup")
	load.awaitMore(20)
	acknowledged := load.successes.Load()
	saved := resultOf[stateSummary](old.do("backup", file, "-o", "json"))
	load.awaitMore(20)
	load.stop()
	counter := must(c.GetAt(ctx, "counter", saved.Version))(t)
	if n := must(strconv.ParseInt(string(counter.Value), 10, 64))(t); n < acknowledged {
		t.Errorf("the backup has %d increments, and %d were acknowledged before it", n, acknowledged)
	}
	if info := must(os.Stat(file))(t); info.Mode().Perm() != 0o600 || info.Size() != saved.SizeBytes {
		t.Errorf("the backup has mode %v and %d bytes, want 0600 and %d", info.Mode(), info.Size(), saved.SizeBytes)
	}
	if err := errors.Join(c.RevokeToken(ctx, "deploy"), brief.Close()); err != nil {
		t.Fatal(err)
	}
	lost, lostLease := must(c.Put(ctx, "lost", nil))(t), must(c.GrantLease(ctx, time.Hour))(t)
	startInProcess(t, "restore", file, "--data-dir", old.dir).fails(exit.Failure, "in use or not empty")
	old.kill()

	n1 := newSite(t)
	startInProcess(t, "restore", file, "--data-dir", n1.dir).ends(exit.OK, "valid again.*: deploy;", "cannot be renewed", "quorate serve --data-dir")
	n1.serve().has("counter", string(counter.Value))
	n1.do("get", "lost").fails(exit.KeyNotFound, "lost")
	n1.cluster("set").ends(exit.OK, "quota\t3GiB")
	c = clientOf(n1)
	if put := must(c.Put(ctx, "new", nil))(t); put.Version <= lost.Version {
		t.Errorf("version %d comes after %d", put.Version, lost.Version)
	}
	if id := must(c.GrantLease(ctx, time.Hour))(t).ID; id <= lostLease.ID {
		t.Errorf("lease %d comes after %d", id, lostLease.ID)
	}
	for _, since := range []int64{saved.Version, lost.Version} {
		n1.do("watch", "counter", "--since", output.Decimal(since)).fails(exit.Failure, "compacted")
	}
	n1.do("get", "counter", "--session", lost.Session).fails(exit.Failure, "compacted")
	must(c.InspectLease(ctx, lasting.ID))(t)
	if _, err := c.RenewLease(ctx, lasting.ID); !errors.Is(err, client.ErrLeaseNotFound) {
		t.Errorf("renewing a lease from before: %v", err)
	}

	n2, n3 := newSite(t).serve(), newSite(t).serve()
	n1.cluster("add", n2.address).succeeds()
	n1.cluster("add", n3.address).succeeds()
	if status := n3.awaitVerdict("^healthy: it can take 1"); status.ClusterID == saved.ClusterID {
		t.Error("the new cluster has the id of the old")
	}
	n1.kill()
	n3.has("counter", string(counter.Value))
	c = clientOf(n3)
	waitUntil(t, "the old lease to run out", func() bool { return !must(c.Get(ctx, "lock"))(t).Found })
}

func TestAFailedBackupKeepsTheOlderOneAndADamagedOneRestoresNothing(t *testing.T) {
	t.Parallel()
	n1, dir := startSites(t, 1)[0], t.TempDir()
	file, target := filepath.Join(dir, "backup"), filepath.Join(t.TempDir(), "data")
	n1.do("put", "k", strings.Repeat("v", 1<<16)).succeeds()
	n1.do("backup", file).ends(exit.OK, "saved 1 key of")
	whole := must(os.ReadFile(file))(t)

	n1.do("backup", dir).fails(exit.Usage, "not a regular file")
	n1.do("backup", filepath.Join(dir, "absent", "backup")).fails(exit.Failure, "absent: no such file")
	n1.do("backup", file, "--endpoints", freeAddress(t), "--timeout", "100ms").fails(exit.Unavailable, "unavailable")
	startCramped(t, 1<<12, "backup", file, "--endpoints", n1.address).ends(exit.Failure, "cannot write the backup")
	if left := must(os.ReadDir(dir))(t); len(left) != 1 || !bytes.Equal(must(os.ReadFile(file))(t), whole) {
		t.Errorf("failed backups left %v, or changed the older one", left)
	}

	flipped := slices.Clone(whole)
	flipped[len(whole)/2] ^= 1
	for _, bad := range []struct {
		content []byte
		want    string
	}{
		{flipped, "damaged"}, {whole[:len(whole)-1], "cut short"}, {whole[:20], "cut short"}, {append(slices.Clone(whole), '\n'), "damaged"},
		{nil, "not a Quorate backup"}, {[]byte(n1.do("export").succeeds()), "quorate import"},
		{bytes.Replace(whole, []byte("/1\n"), []byte("/2\n"), 1), "later release"},
	} {
		if err := os.WriteFile(file, bad.content, 0o600); err != nil {
			t.Fatal(err)
		}
		startInProcess(t, "restore", file, "--data-dir", target).fails(exit.Failure, bad.want)
	}
	if _, err := os.Stat(target); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a refused restore made its directory: %v", err)
	}

	const least = 7_000_000_000_000_000
	restore := startProcess(t, "quorate", "restore", "-", "--data-dir", target, "--min-version", output.Decimal(int64(least)), "-o", "json")
	fmt.Fprint(restore.stdin, n1.do("backup", "-").succeeds())
	restore.stdin.Close()
	if got := resultOf[stateSummary](restore); got.Version != least || got.Keys != 1 {
		t.Errorf("restored %+v from a pipe", got)
	}
	// That cluster's versions are ahead of the clock, which so cannot say where to go on.
	startInProcess(t, "cluster", "recover", "--data-dir", target, "--yes").ends(exit.Failure, "--min-version")
}

func TestASurvivorIsRecoveredThoughItsFormerPeersStillRun(t *testing.T) {
	t.Parallel()
	sites := startSites(t, 3)
	survivor, peer := sites[0], sites[1]
	peer.do("put", "k", "before", "--consistency", "all").succeeds()
	answer := func(text string) *running {
		r := startProcess(t, "quorate", "cluster", "recover", "--data-dir", survivor.dir)
		fmt.Fprint(r.stdin, text)
		r.stdin.Close()
		return r
	}
	startInProcess(t, "cluster", "recover", "--data-dir", survivor.dir, "--yes").fails(exit.Failure, "in use")
	startInProcess(t, "cluster", "recover", "--data-dir", t.TempDir(), "--yes").fails(exit.Failure, "not a node's data directory")
	survivor.kill()
	for _, text := range []string{"", "no\n"} {
		answer(text).ends(exit.Failure, "has 1 key of cluster", "is lost", "nothing was changed")
	}
	survivor.serve().awaitVerdict("^healthy: it can take 1")
	survivor.kill()

	lost := resultOf[jsonv1.Write](peer.do("put", "k", "after", "-o", "json"))
	answer("yes\r\n").ends(exit.OK, "new cluster", "quorate cluster add")
	survivor.serve().has("k", "before")
	waitUntil(t, "the former peers to call", func() bool {
		return strings.Contains(peer.awaitVerdict("").Members[0].Problem, "another cluster")
	})
	peer.do("put", "k", "theirs").succeeds()
	survivor.has("k", "before")
	if put := resultOf[jsonv1.Write](survivor.do("put", "k", "ours", "-o", "json")); put.Version <= lost.Version+1 {
		t.Errorf("version %d comes after %d", put.Version, lost.Version+1)
	}
	survivor.hasMembers("n1")

	survivor.cluster("add", peer.address).ends(exit.Usage, "empty its data directory")
	survivor.cluster("add", peer.wipe().serve().address).succeeds()
	peer.has("k", "ours")
}

// stateSummary is the JSON result of a backup or a restore.
type stateSummary struct {
	ClusterID     string `json:"cluster_id"`
	SizeBytes     int64  `json:"size_bytes"` // of a backup
	Version, Keys int64
}
