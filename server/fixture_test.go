package server_test

import (
	"archive/zip"
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/backup"
)

// fixture is a folder with a data directory and a backup as some release wrote them.
// Beside each is the state that it held for that release, one record a line. Once released,
// a fixture never changes: if it no longer opens, neither does a user's data.
type fixture string

const (
	fixturesDir               = "testdata/fixtures"
	dataFile, dataListing     = "data.zip", "data.txt"
	backupFile, backupListing = "backup.bin", "backup.txt"
)

// rounds names what was written before a restore, before the last snapshot, and after it.
var rounds = []string{"restored", "snapshot", "log"}

func keptFixtures(t *testing.T) (all []fixture) {
	for _, entry := range answer(os.ReadDir(fixturesDir)).must(t) {
		all = append(all, fixture(filepath.Join(fixturesDir, entry.Name())))
	}
	return all
}

func TestWhatEachReleaseStoredOpensWhole(t *testing.T) {
	t.Parallel()
	for _, f := range keptFixtures(t) {
		t.Run(filepath.Base(string(f)), f.expectWhole)
	}
}

func TestTheFixturesHoldEveryFieldOfTheLogAndOfSnapshots(t *testing.T) {
	t.Parallel()
	expectEveryField(t, keptFixtures(t)...)
}

// expectWhole compares the state exactly, since members of different releases compare
// their hashes of it. Then it asks a running node for all of it.
func (f fixture) expectWhole(t *testing.T) {
	want := f.listing(t, dataListing)
	expectMessages(t, "the data directory", recordsOf(t, replayDir(t, f.unpack(t)).Machine), want)
	n := startFixtureNode(t, f.unpack(t), asWhenWritten)
	n.expectServed(t, want)
	n.expectHistory(t, ofDefaultTenant(want))
	n.expectRemembered(t)

	file, want := answer(os.ReadFile(f.path(backupFile))).must(t), f.listing(t, backupListing)
	expectMessages(t, "the backup", recordsOfBackup(t, file), want)
	startFixtureNode(t, restoreInto(t, file), asWhenWritten).expectServed(t, want)
}

func (f fixture) path(name string) string { return filepath.Join(string(f), name) }

func (f fixture) unpack(t *testing.T) (dir string) {
	dir = t.TempDir()
	archive := answer(zip.OpenReader(f.path(dataFile))).must(t)
	succeed(t, errors.Join(os.CopyFS(dir, archive), archive.Close()))
	return dir
}

func (f fixture) listing(t *testing.T, name string) (records []*logv1.Record) {
	for line := range bytes.Lines(answer(os.ReadFile(f.path(name))).must(t)) {
		record := new(logv1.Record)
		succeed(t, prototext.Unmarshal(line, record))
		records = append(records, record)
	}
	return records
}

func expectMessages[M proto.Message](t *testing.T, what string, got, want []M) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if !proto.Equal(got[i], want[i]) {
			t.Fatalf("%s, item %d:\n got %v\nwant %v", what, i+1, got[i], want[i])
		}
	}
	expectSame(t, "the items in "+what, len(got), len(want))
}

// witness is a state machine that notes what it is given.
type witness struct {
	*fsm.Machine
	restored *fsm.Machine
	commands [][]byte
	hashes   map[uint64][]byte // after each log entry
}

func (w *witness) Snapshot() io.WriterTo { return w.Clone() }

func (w *witness) Restore(snapshot io.Reader) error {
	defer func() { w.restored = w.Clone() }()
	return w.Machine.Restore(snapshot)
}

func (w *witness) Apply(index uint64, now int64, commands [][]byte) ([][]byte, error) {
	defer func() { _, w.hashes[index] = w.Hash() }()
	w.commands = append(w.commands, commands...)
	return w.Machine.Apply(index, now, commands)
}

func replayDir(t *testing.T, dir string) *witness {
	w, offline := &witness{Machine: fsm.New(), hashes: map[uint64][]byte{}}, answer(raftstore.OpenOffline(dir)).must(t)
	remains, err := offline.Replay(w)
	succeed(t, errors.Join(err, remains.Damage, offline.Close()))
	return w
}

func recordsOfBackup(t *testing.T, file []byte) []*logv1.Record {
	m := fsm.New()
	answer(backup.Read(bytes.NewReader(file), int64(len(file)), m.Restore)).must(t)
	return recordsOf(t, m)
}

func recordsOf(t *testing.T, m *fsm.Machine) (records []*logv1.Record) {
	var snapshot bytes.Buffer
	answer(m.WriteTo(&snapshot)).must(t)
	for r := bufio.NewReader(&snapshot); ; {
		record := new(logv1.Record)
		err := protodelim.UnmarshalFrom(r, record)
		if errors.Is(err, io.EOF) {
			return records
		}
		succeed(t, err)
		records = append(records, record)
	}
}

// expectServed asks for the settings, tokens, leases and entries, and then writes.
func (n *fixtureNode) expectServed(t *testing.T, records []*logv1.Record) {
	ctx, kv, header := t.Context(), pb.NewKVServiceClient(n.conn), records[0].GetHeader()
	settings := answer(pb.NewDataServiceClient(n.conn).Configure(ctx, new(pb.ConfigureRequest))).must(t).Settings
	expectMessages(t, "the settings", []*pb.Settings{settings}, []*pb.Settings{header.Settings})

	var tokens []*pb.Token
	var keys int64
	expectTenants(t, n.admin, n.conn, records)
	for _, record := range ofDefaultTenant(records) {
		switch kind := record.Kind.(type) {
		case *logv1.Record_Token:
			tokens = append(tokens, kind.Token.Token)
			if kind.Token.Tenant == 0 && !kind.Token.Token.Backup {
				answer(kv.Get(asToken(ctx, kind.Token.Token.Name), &pb.GetRequest{Key: []byte("shared/k")})).must(t)
			}
		case *logv1.Record_Lease:
			got := answer(pb.NewLeaseServiceClient(n.conn).InspectLease(ctx, &pb.InspectLeaseRequest{Id: kind.Lease.Id})).must(t)
			expectSame(t, "a lease's TTL and keys", []int64{got.Lease.TtlMs, got.Lease.KeyCount}, []int64{kind.Lease.TtlMs, 1})
		case *logv1.Record_Entry:
			keys++
			expectEntry(t, answer(kv.Get(ctx, &pb.GetRequest{Key: kind.Entry.Key})).must(t).Entry, kind.Entry)
		}
	}
	expectSame(t, "the keys", answer(n.admin.Count(ctx, client.ListRequest{})).must(t).Count, keys)
	slices.SortFunc(tokens, func(a, b *pb.Token) int { return strings.Compare(a.Name, b.Name) })
	expectMessages(t, "the tokens", answer(pb.NewTokenServiceClient(n.conn).ListTokens(ctx, new(pb.ListTokensRequest))).must(t).Tokens, tokens)
	for _, round := range rounds {
		expectSame(t, "a value", string(get(t, n.admin, round+"/plain").Value), "second")
	}
	if version := put(t, n.admin, "new", "v"); version <= header.Version {
		t.Errorf("a new write has version %d, and the state had reached %d", version, header.Version)
	}
}

func expectEntry(t *testing.T, got *pb.Entry, want *logv1.StoredEntry) {
	t.Helper()
	expectMessages(t, "an entry", []*logv1.StoredEntry{{
		Key: got.GetKey(), Value: got.GetValue(), Version: got.GetVersion(), CreateVersion: got.GetCreateVersion(), Writes: got.GetWrites(),
		ModifiedUs: got.GetModifiedUs(), TtlMs: got.GetTtlMs(), Lease: got.GetLease(), Meta: got.GetMeta(), Flags: got.GetFlags(),
		DeadlineUs: want.DeadlineUs, // a reply has only the time left
	}}, []*logv1.StoredEntry{want})
}

func (n *fixtureNode) expectHistory(t *testing.T, records []*logv1.Record) {
	since := &pb.WatchRequest_Since{Since: records[0].GetHeader().TrimmedVersion}
	watch := answer(pb.NewWatchServiceClient(n.conn).Watch(t.Context(), &pb.WatchRequest{Start: since, WithPrevious: true})).must(t)
	var events []*pb.Event
	for _, record := range records {
		change := record.GetChange()
		if change == nil {
			continue
		}
		for len(events) == 0 {
			events = answer(watch.Recv()).must(t).Events
		}
		event := events[0]
		events = events[1:]
		expectSame(t, "an event's type", event.Type, change.Type)
		expectSame(t, "an event's version", event.Entry.Version, change.Version)
		expectSame(t, "an event's key", event.Entry.Key, cmp.Or(change.After, change.Before).Key)
		if change.After != nil {
			expectEntry(t, event.Entry, change.After)
		}
		if change.Before != nil {
			expectEntry(t, event.Previous, change.Before)
		}
	}
}

// rememberedCas creates a key, so it would fail if it ran again.
func rememberedCas(round string) *pb.CasRequest {
	id := &pb.RequestId{Client: []byte(round), Sequence: 4, LowestAwaited: 2}
	return &pb.CasRequest{Header: &pb.RequestHeader{RequestId: id}, Key: []byte(round + "/once"), Value: []byte("v")}
}

// expectRemembered retries across the upgrade, which also needs the same fingerprint.
func (n *fixtureNode) expectRemembered(t *testing.T) {
	for _, round := range rounds[1:] {
		again := answer(pb.NewKVServiceClient(n.conn).Cas(asToken(t.Context(), round), rememberedCas(round))).must(t)
		expectSame(t, "a retry's status", again.Status, pb.Status_SUCCESS)
		expect(t, n.admin, round+"/once", "v", again.Version)
	}
}

// absentFields are those that no fixture can be made to hold.
var absentFields = []protoreflect.FullName{
	"quorate.log.v1.StoredReceipt.reserve",                                                                          // only beside at least 14 MiB of other results
	"quorate.log.v1.Command.inspect_lease", "quorate.log.v1.Command.all_keys", "quorate.log.v1.Command.list_leases", // never logged
	"quorate.log.v1.Command.max_result_bytes", "quorate.v1.ListOp.cursor", // nor these
	"quorate.log.v1.Expire.keys", "quorate.log.v1.Expire.lease", // logged only if a read overtakes the leader's sweep
	"quorate.v1.Tenant.created_us", "quorate.v1.Tenant.use", // only in results
}

// expectEveryField looks in the snapshots, and in the log entries after them.
func expectEveryField(t *testing.T, fixtures ...fixture) {
	held := map[protoreflect.FullName]bool{}
	for _, f := range fixtures {
		w := replayDir(t, f.unpack(t))
		for _, record := range recordsOf(t, w.restored) {
			noteFields(record.ProtoReflect(), held)
		}
		for _, encoded := range w.commands {
			cmd := new(logv1.Command)
			succeed(t, proto.Unmarshal(encoded, cmd))
			noteFields(cmd.ProtoReflect(), held)
		}
	}
	missing := append(missingFields(new(logv1.Record).ProtoReflect().Descriptor(), held), missingFields(new(logv1.Command).ProtoReflect().Descriptor(), held)...)
	if len(missing) > 0 {
		t.Fatalf("no fixture holds %v; have writeRound set each, and write a new fixture as CONTRIBUTING.md says", missing)
	}
}

func noteFields(m protoreflect.Message, held map[protoreflect.FullName]bool) {
	for field, value := range m.Range {
		held[field.FullName()] = true
		switch {
		case field.Message() == nil:
		case field.IsList():
			for i := range value.List().Len() {
				noteFields(value.List().Get(i).Message(), held)
			}
		default:
			noteFields(value.Message(), held)
		}
	}
}

func missingFields(m protoreflect.MessageDescriptor, held map[protoreflect.FullName]bool) (missing []protoreflect.FullName) {
	if held[m.FullName()] {
		return nil
	}
	held[m.FullName()] = true // it has been looked at, and may contain itself
	for i := range m.Fields().Len() {
		switch field := m.Fields().Get(i); {
		case slices.Contains(absentFields, field.FullName()):
		case !held[field.FullName()]:
			missing = append(missing, field.FullName())
		case field.Message() != nil:
			missing = append(missing, missingFields(field.Message(), held)...)
		}
	}
	return missing
}
