package fsm_test

import (
	"bytes"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// epoch is the cluster time at which every test starts.
const epoch = 1_800_000_000_000_000

// failer is what testing and rapid have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// node drives a machine as a server would, one command an entry.
type node struct {
	*fsm.Machine
	t     failer
	index uint64
	now   int64
}

func newNode(t failer) *node { return &node{Machine: fsm.New(), t: t, now: epoch} }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (n *node) wait(d time.Duration) { n.now += d.Microseconds() }

func (n *node) apply(cmd *logv1.Command) *logv1.Result {
	n.index++
	logged := must(proto.Marshal(cmd))
	encoded := must(n.Apply(n.index, n.now, [][]byte{logged}))
	clear(logged) // neither the state nor the result may point into it
	res := &logv1.Result{}
	if err := proto.Unmarshal(encoded[0], res); err != nil {
		n.t.Fatalf("decode result: %v", err)
	}
	return res
}

// do applies a command in the scenarios' language, which must not be refused.
func (n *node) do(text string) *logv1.Result {
	n.t.Helper()
	return n.accept(parseCommand(text))
}

func (n *node) accept(cmd *logv1.Command) *logv1.Result {
	n.t.Helper()
	res := n.apply(cmd)
	if res.GetError() != nil {
		n.t.Fatalf("refused: %v", res.GetError())
	}
	return res
}

func (n *node) read(text string) (*logv1.Result, *logv1.Expire) {
	return n.Read(n.now, parseCommand(text))
}

func snapshot(m *fsm.Machine) []byte {
	var buf bytes.Buffer
	if written := must(m.WriteTo(&buf)); written != int64(buf.Len()) {
		panic("WriteTo miscounted")
	}
	return buf.Bytes()
}

// restart carries on with a new machine, restored from a snapshot.
func (n *node) restart() {
	n.t.Helper()
	restored := fsm.New()
	if err := restored.Restore(bytes.NewReader(snapshot(n.Machine))); err != nil {
		n.t.Fatalf("restore: %v", err)
	}
	equal(n.t, "usage after a restore", restored.Usage(), n.Usage())
	n.Machine = restored
}

// watch returns all events after a version.
func (n *node) watch(since int64, keys *quoratev1.KeyRange, withPrevious bool) (all []*quoratev1.Event, ok bool) {
	for from := (fsm.Mark{Version: since}); ; {
		events, next, ok := n.Events(from, keys, withPrevious)
		if !ok || next == from {
			return all, ok
		}
		all, from = append(all, events...), next
	}
}

// fill puts count keys, numbered from 0, each with the value and options given.
func (n *node) fill(prefix string, count int, rest string) {
	n.t.Helper()
	ops := make([]*quoratev1.Operation, count)
	for i := range ops {
		ops[i] = parseOperation(fields("put %s%06d %s", prefix, i, rest))
	}
	for chunk := range slices.Chunk(ops, quoratev1.MaxTxnItems) {
		n.accept(txnCommand(&quoratev1.Txn{Then: chunk}))
	}
}

func equal[T comparable](t failer, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func equalProto(t failer, what string, got, want proto.Message) {
	t.Helper()
	if !proto.Equal(got, want) {
		t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}
