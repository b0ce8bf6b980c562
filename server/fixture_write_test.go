package server_test

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server"
)

var (
	newFixture       = flag.String("write-fixture", "", "keep what TestWriteFixture writes, under this `name` in "+fixturesDir)
	overwriteFixture = flag.Bool("overwrite-fixture", false, "replace that fixture, which no release may have written")
)

// TestWriteFixture writes a fixture with this release and opens it. It keeps it only if asked to.
func TestWriteFixture(t *testing.T) {
	t.Parallel()
	kept := filepath.Join(fixturesDir, *newFixture)
	if *newFixture != "" {
		if filepath.Dir(kept) != fixturesDir {
			t.Fatalf("%q cannot name a fixture; give the name of a release, such as v1.2", *newFixture)
		}
		if _, err := os.Stat(kept); !errors.Is(err, fs.ErrNotExist) && !*overwriteFixture {
			t.Fatalf("%s exists, and stands for data that users have; choose a new name, or pass -overwrite-fixture if it was never released", kept)
		}
	}
	written := fixture(t.TempDir())
	written.write(t)
	written.expectWhole(t)
	if *newFixture != "" && !t.Failed() {
		expectEveryField(t, written)
		succeed(t, os.RemoveAll(kept))
		succeed(t, os.CopyFS(kept, os.DirFS(string(written))))
	}
}

func (f fixture) write(t *testing.T) {
	// The cluster starts from a restore, as only that freezes leases.
	ancestor := startFixtureNode(t, t.TempDir(), nil)
	answer(ancestor.admin.InitCluster(t.Context(), client.InitClusterRequest{})).must(t)
	writeRound(t, ancestor, "restored")
	dir := restoreInto(t, ancestor.backUp(t))

	var snapshotBytes atomic.Int64
	n := startFixtureNode(t, dir, func(cfg *server.Config) { cfg.Faults.SnapshotBytes = snapshotBytes.Load })
	writeRound(t, n, "snapshot")
	snapshot := func() []byte { return answer(os.ReadFile(filepath.Join(dir, "snapshots", "latest.snap"))).must(t) }
	for range 2 { // the second trims the log
		before := snapshot()
		snapshotBytes.Store(1)
		put(t, n.admin, "calls-for-a-snapshot", "v")
		eventually(t, "a snapshot is taken", func() bool { return !bytes.Equal(snapshot(), before) })
		snapshotBytes.Store(0)
	}

	visitor := startFixtureNode(t, t.TempDir(), func(cfg *server.Config) { cfg.TLSDir = n.tlsDir })
	added := answer(n.admin.AddMember(t.Context(), client.AddMemberRequest{Endpoint: visitor.endpoint})).must(t)
	succeed(t, n.admin.RemoveMember(t.Context(), added.Name))
	writeRound(t, n, "log")

	backup := n.backUp(t)
	live := answer(pb.NewClusterServiceClient(n.conn).StateHash(t.Context(), new(pb.StateHashRequest))).must(t)
	succeed(t, n.Close())

	var archive bytes.Buffer
	packer := zip.NewWriter(&archive)
	succeed(t, errors.Join(packer.AddFS(os.DirFS(dir)), packer.Close()))
	replayed := replayDir(t, dir)
	expectSame(t, "the hash of the node's state, replayed", replayed.hashes[live.Index], live.Hash)
	for name, content := range map[string][]byte{
		dataFile: archive.Bytes(), dataListing: listRecords(t, recordsOf(t, replayed.Machine)),
		backupFile: backup, backupListing: listRecords(t, recordsOfBackup(t, backup)),
	} {
		succeed(t, os.WriteFile(f.path(name), content, 0o644))
	}
}

func listRecords(t *testing.T, records []*logv1.Record) (text []byte) {
	for _, record := range records {
		text = fmt.Appendln(text, string(answer(prototext.Marshal(record)).must(t)))
	}
	return text
}

func (n *fixtureNode) backUp(t *testing.T) []byte {
	var file bytes.Buffer
	answer(n.admin.Backup(t.Context(), &file, client.BackupRequest{})).must(t)
	return file.Bytes()
}

// writeRound logs every kind of command, and leaves every kind of state, under a name.
// Whatever is meant to stay has the longest TTL, as a restore counts the time since.
func writeRound(t *testing.T, n *fixtureNode, round string) {
	ctx := t.Context()
	answer(n.admin.Configure(ctx, client.Settings{
		QuotaBytes: int64(len(round)) << 30, HistoryBytes: 32 << 20, HistoryAge: 24 * forever, FeatureLevel: fsm.MaxFeatureLevel(),
	})).must(t)

	tokens, own := pb.NewTokenServiceClient(n.conn), [][]byte{[]byte(round + "/")}
	for _, token := range []*pb.Token{
		{Name: round, Read: append(own, []byte("shared/")), Write: own},
		{Name: round + "-admin", Admin: true},
		{Name: round + "-revoked", Read: own},
	} {
		hash := sha256.Sum256([]byte(secretOf(token.Name)))
		answer(tokens.CreateToken(ctx, &pb.CreateTokenRequest{Token: token, SecretSha256: hash[:]})).must(t)
	}
	answer(tokens.RevokeToken(ctx, &pb.RevokeTokenRequest{Name: round + "-revoked"})).must(t)

	writeTenant(t, n, round)

	ctx = asToken(ctx, round) // so that the rest has an owner
	leases := pb.NewLeaseServiceClient(n.conn)
	grant := func() int64 {
		return answer(leases.GrantLease(ctx, &pb.GrantLeaseRequest{TtlMs: pb.MaxTTLMillis})).must(t).Lease.Id
	}
	held, revoked := grant(), grant()
	answer(leases.RenewLease(ctx, &pb.RenewLeaseRequest{Id: held})).must(t)

	chosen := answer(leases.GrantLease(ctx, &pb.GrantLeaseRequest{TtlMs: pb.MaxTTLMillis, Id: -held})).must(t).Lease.Id

	kv := pb.NewKVServiceClient(n.conn)
	for _, req := range keyRequests(t, round, held, revoked, chosen) {
		answer(kv.Txn(ctx, req)).must(t)
	}
	answer(leases.RevokeLease(ctx, &pb.RevokeLeaseRequest{Id: revoked})).must(t)
	eventually(t, "a key expires", func() bool { return !get(t, n.admin, round+"/expired").Found })
	answer(kv.Cas(ctx, rememberedCas(round))).must(t)

	number := int64(1 + slices.Index(rounds, round))
	answer(n.admin.RaiseVersion(t.Context(), 100)).must(t)
	succeed(t, n.admin.Compact(t.Context(), number)) // a version that the restore has dropped, so history stays whole

	caches := pb.NewCacheServiceClient(n.conn)
	open := func() int64 {
		return answer(caches.OpenCache(ctx, &pb.OpenCacheRequest{Prefix: []byte("shared/"), TtlMs: pb.MaxCacheTTLMillis})).must(t).Cache
	}
	// A cache lasts seconds, so these may come too late. No fixture is kept if they do.
	_, _ = caches.CloseCache(ctx, &pb.CloseCacheRequest{Cache: open()})
	_, _ = caches.RenewCache(ctx, &pb.RenewCacheRequest{Cache: open()})
}

// keyRequests returns transactions that use every kind of condition, operation and lifetime.
func keyRequests(t *testing.T, round string, held, revoked, chosen int64) []*pb.TxnRequest {
	parse := func(text string) *pb.TxnRequest {
		req := new(pb.TxnRequest)
		text = os.Expand(text, func(name string) string {
			return map[string]string{
				"R": round, "HELD": fmt.Sprint(held), "REVOKED": fmt.Sprint(revoked), "LONG": fmt.Sprint(pb.MaxTTLMillis),
				"CHOSEN": fmt.Sprint(chosen),
				"LARGE":  string(bytes.Repeat([]byte("x"), 20<<10)), // the log stores a large entry in its own way
			}[name]
		})
		succeed(t, prototext.Unmarshal([]byte(text), req))
		return req
	}
	return []*pb.TxnRequest{
		parse(`txn {
			then {put {key: "$R/before/move" value: "moved"}}
			then {move {source: "$R/before/" target: "$R/after/" sequential: true}}
		}`),
		parse(`txn {
			then {put {key: "$R/plain" value: "first"}}
			then {put {key: "$R/\xff\x00" value: "\x00\xfe" meta: [1, 18446744073709551615] flags: 4294967295}}
			then {put {key: "$R/empty" lifetime {permanent: true}}}
			then {put {key: "$R/ttl" value: "first" lifetime {ttl_ms: $LONG}}}
			then {put {key: "$R/touched" value: "v"}}
			then {put {key: "$R/leased" value: "v" lifetime {lease: $HELD}}}
			then {put {key: "$R/revoked" value: "v" lifetime {lease: $REVOKED}}}
			then {put {key: "$R/queue/" value: "v" sequential: true}}
			then {put {key: "$R/deleted" value: "v"}}
			then {put {key: "$R/range/a" value: "v"}}
			then {add {key: "$R/counter" delta: 7 min: 0 max: 9 lifetime {ttl_ms: $LONG}}}
		}`),
		parse(`header {
			request_id {client: "$R" sequence: 2 lowest_awaited: 2 first_sent_us: 9000000000000000}
			released_line {cache: 1 key: "shared/k" term: 1 serial: 1}
		}
		txn {
			conditions {key: "$R/plain" version: 0 comparison: COMPARISON_NOT_EQUAL}
			conditions {key: "$R/plain" create_version: 0 comparison: COMPARISON_GREATER}
			conditions {key: "$R/plain" value: "$LARGE" comparison: COMPARISON_LESS}
			conditions {key: "$R/absent" exists: false comparison: COMPARISON_EQUAL}
			conditions {key: "$R/leased" lease: $HELD}
			conditions {key: "$R/\xff\x00" meta {position: 1 value: 18446744073709551615}}
			then {put {key: "$R/plain" value: "second"}}
			then {put {key: "$R/ttl" value: "second" lifetime {last_ttl: true}}}
			then {add {key: "$R/counter" delta: -2 lifetime {keep_deadline: true}}}
			then {touch {key: "$R/touched" lifetime {ttl_ms: $LONG}}}
			then {delete {key: "$R/deleted" with_previous: true}}
			then {list {range {start: "$R/" end: "${R}0"} delimiter: "/" page_size: 3 keys_only: true reverse: true}}
			then {delete {range {start: "$R/range/" end: "$R/range0"}}}
		}`),
		parse(`txn {
			conditions {range {start: "$R/" end: "${R}0"} writes: 0 comparison: COMPARISON_GREATER}
			then {put {key: "$R/chosen" value: "v" large_value: true}}
			then {txn {
				conditions {key: "$R/chosen" exists: false}
				then {put {key: "$R/chosen" keep_value: true must_exist: true with_previous: true lifetime {lease: $CHOSEN}}}
				otherwise {get {key: "$R/plain" at: 1}}
				otherwise {list {range {start: "$R/" end: "${R}0"} at: 1}}
			}}
			then {list {
				range {start: "$R/" end: "${R}0"} sort_by: SORT_BY_VERSION with_total: true full_page: true
				filter {min_version: 1 max_version: 2 min_create_version: 1 max_create_version: 2}
			}}
		}`),
		parse(`header {request_id {client: "$R" sequence: 3 lowest_awaited: 2}}
		txn {
			conditions {key: "$R/plain" exists: false}
			then {put {key: "$R/never" value: "v"}}
			otherwise {get {key: "$R/counter"}}
			otherwise {list {range {start: "$R/" end: "${R}0"} count_only: true}}
			otherwise {put {key: "$R/expired" value: "v" lifetime {ttl_ms: 1}}}
		}`),
	}
}
