package fsm_test

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// twins runs a machine and the model side by side.
type twins struct {
	*node
	model *model
	sent  []string
}

func TestMachineAgreesWithModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := &twins{node: newNode(t), model: newModel()}
		w.model.now = w.now
		w.send(t, "grant 3s")
		commands := func(t *rapid.T) {
			for range 3 {
				w.send(t, drawCommand(t))
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"commands": commands,
			"more":     commands,
			"retry":    func(t *rapid.T) { w.send(t, pick(t, w.sent...)) },
			"wait":     func(t *rapid.T) { w.wait(drawWait(t)); w.model.now = w.now },
			"restart":  func(*rapid.T) { w.restart() },
			"read":     w.checkRead,
			"past":     w.checkPast,
			"pages":    w.checkPages,
			"":         w.checkEvents,
		})
	})
}

// predictable strips from a result what the model does not predict.
func predictable(res *logv1.Result, txn *quoratev1.Txn) *logv1.Result {
	res = proto.CloneOf(res)
	res.Index = 0
	if res.GetError() != nil {
		res.Error.Message = ""
	}
	predictResults(txn, res.GetFailed(), res.GetResults())
	return res
}

func predictResults(txn *quoratev1.Txn, failed *quoratev1.FailedCondition, results []*quoratev1.OperationResult) {
	ops := txn.GetThen()
	if failed != nil {
		ops = txn.GetOtherwise()
	}
	for i, out := range results {
		if len(out.GetCursor()) > 0 {
			out.Cursor = anyCursor
		}
		if versionRead(ops[i]) != 0 {
			results[i] = timeless(out)
		}
		predictResults(ops[i].GetTxn(), out.GetFailed(), out.GetResults())
	}
}

// timeless strips lifetimes, which have no history: a touch takes no version.
func timeless(out *quoratev1.OperationResult) *quoratev1.OperationResult {
	if out = proto.CloneOf(out); len(out.GetCursor()) > 0 {
		out.Cursor = anyCursor
	}
	for _, e := range append(out.GetEntries(), out.GetEntry()) {
		if e != nil {
			e.TtlMs, e.TtlLeftMs, e.Lease = 0, 0, 0
		}
	}
	return out
}

func (w *twins) send(t *rapid.T, text string) {
	t.Logf("%q", text)
	w.sent = append(w.sent, text)
	txn := parseCommand(text).GetTxn()
	equalProto(t, text, predictable(w.apply(parseCommand(text)), txn), predictable(w.model.apply(parseCommand(text)), txn))
}

func (w *twins) checkRead(t *rapid.T) {
	text := drawTxn(t, func(t *rapid.T) string { return pick(t, drawRead(t), "txn { "+drawTxn(t, drawRead)+" }") })
	txn, before := parseCommand(text).GetTxn(), snapshot(w.Machine)
	got, overdue := w.read(text)
	equalProto(t, text, predictable(got, txn), w.model.stamp(w.model.txn(txn)))
	equal(t, "overdue", fmt.Sprintf("%q", overdue.GetKeys()), fmt.Sprintf("%q", w.model.overdueNamed(txn)))
	equal(t, "the state is as it was", bytes.Equal(snapshot(w.Machine), before), true)
}

func (w *twins) checkPast(t *rapid.T) {
	text := fmt.Sprintf("%s at=%d", drawRead(t), 1+upTo(t, w.model.version()))
	txn := parseCommand(text).GetTxn()
	got, overdue := w.read(text)
	equal(t, "overdue", overdue, nil)
	equalProto(t, text, predictable(got, txn), predictable(w.model.stamp(w.model.txn(txn)), txn))
}

// checkPages reads a listing to its end, with commands between the pages.
func (w *twins) checkPages(t *rapid.T) {
	cmd, version := parseCommand(drawList(t)), w.model.version()
	op := cmd.GetTxn().GetThen()[0].GetList()
	for skip := 0; ; {
		got, _ := w.Read(w.now, cmd)
		if version < max(w.model.trimmed, w.model.compacted) {
			equal(t, "a trimmed page", got.GetError().GetCode(), quoratev1.ErrorCode_ERROR_CODE_COMPACTED)
			return
		}
		page := got.GetResults()[0]
		equalProto(t, "page", timeless(page), timeless(w.model.page(w.model.versions[version].keys, op, skip)))
		if op.Cursor = page.GetCursor(); len(op.GetCursor()) == 0 {
			return
		}
		skip += int(page.GetCount())
		w.send(t, drawCommand(t))
	}
}

func (w *twins) checkEvents(t *rapid.T) {
	equal(t, "keys", w.Usage().Keys, int64(len(w.model.keys)))
	equal(t, "leases", w.Usage().Leases, int64(len(w.model.leases)))
	equal(t, "compacted", w.Keyspace(0).Compacted(), max(w.model.compacted, w.model.trimmed+1))
	listed, _ := w.read("list-leases 0")
	var ids []int64
	for _, l := range listed.GetLeases() {
		ids = append(ids, l.GetId())
	}
	logged, _ := w.Read(0, parseCommand("list-leases 0")) // which gives the log's time
	live := slices.DeleteFunc(slices.Sorted(maps.Keys(w.model.leases)), func(id int64) bool { return w.model.leases[id].deadline <= logged.GetTimeUs() })
	equal(t, "lease ids", fmt.Sprint(ids), fmt.Sprint(live))

	since, keys, withPrevious := upTo(t, w.model.version()), prefixRange(drawPrefix(t)), pick(t, true, false)
	got, ok := w.watch(since, keys, withPrevious)
	if equal(t, "watchable", ok, since >= w.model.trimmed); !ok {
		return
	}
	var want []*quoratev1.Event
	for _, v := range w.model.versions[since+1:] {
		for _, event := range v.events {
			if event = proto.CloneOf(event); !withPrevious {
				event.Previous = nil
			}
			if within(keys)(string(event.GetEntry().GetKey())) {
				want = append(want, event)
			}
		}
	}
	equalProto(t, "events", &quoratev1.WatchResponse{Events: got}, &quoratev1.WatchResponse{Events: want})
}

func TestSameLogGivesSameStateHoweverBatchedAndRestored(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		whole, split := newNode(t), newNode(t)
		for index := range uint64(1 + upTo(t, 10)) {
			texts := rapid.SliceOfN(rapid.Custom(drawCommand), 1, 12).Draw(t, "entry")
			texts = append(texts, pick(t, "confirm", "configure quota=900 history=2000"))
			var commands [][]byte
			for _, text := range texts {
				commands = append(commands, must(proto.Marshal(parseCommand(text))))
			}
			whole.wait(drawWait(t))
			want := must(whole.Apply(index, whole.now, commands))

			// Results hold their entry's index, so the pieces of an entry share it.
			var got [][]byte
			for piece := range slices.Chunk(commands, 1+int(upTo(t, 3))) {
				got = append(got, must(split.Apply(index, whole.now, piece))...)
				switch pick(t, "go on", "restore", "clone") {
				case "restore":
					split.restart()
				case "clone":
					abandoned := *split
					split.Machine = split.Clone()
					abandoned.do("del *")
				}
			}
			equal(t, "the results are the same", slices.EqualFunc(got, want, bytes.Equal), true)
			equal(t, "hash", hashOf(split.Machine), hashOf(whole.Machine))
			equal(t, "usage", split.Usage(), whole.Usage())
			equal(t, "rows", split.Rows(), whole.Rows())
		}

		// With everything removed and forgotten, nothing may be left.
		whole.now += 24 * 3600e6
		for at, ok := whole.NextExpiry(); ok || whole.Usage().Keys > 0; at, ok = whole.NextExpiry() {
			whole.now = max(whole.now, at)
			whole.do("del *")
			whole.do("expire")
		}
		equal(t, "usage", whole.Usage(), fsm.Usage{QuotaBytes: whole.Usage().QuotaBytes})
		equal(t, "rows", whole.Rows(), 0)
	})
}

func hashOf(m *fsm.Machine) string {
	index, hash := m.Hash()
	return fmt.Sprintf("%x at %d", hash, index)
}
