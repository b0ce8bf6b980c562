package fsm_test

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func wantError(t *testing.T, err error, mention string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), mention) {
		t.Fatalf("got error %v, want one that mentions %q", err, mention)
	}
}

func TestApplyStopsAtWhatItDoesNotKnow(t *testing.T) {
	encode := func(cmd *logv1.Command) []byte { return must(proto.Marshal(cmd)) }
	newer := parseCommand("put k x")
	newer.FeatureLevel = 2
	for _, test := range []struct {
		mention string
		command []byte
	}{
		{"cannot be decoded", []byte{0xff}},
		{"unknown kind of command", protowire.AppendVarint(protowire.AppendTag(nil, 999, protowire.VarintType), 1)},
		{"feature level 2", encode(newer)},
		{"feature level 3", encode(&logv1.Command{Kind: &logv1.Command_Configure{Configure: &quoratev1.Settings{FeatureLevel: 3}}})},
		{"unknown operand", encode(txnCommand(&quoratev1.Txn{Conditions: []*quoratev1.Condition{{}}}))},
		{"unknown kind of operation", encode(txnCommand(&quoratev1.Txn{Otherwise: []*quoratev1.Operation{{}}}))},
	} {
		m := fsm.New()
		_, err := m.Apply(7, epoch, [][]byte{encode(parseCommand("put k x")), test.command})
		wantError(t, err, test.mention)
		wantError(t, err, "command 1 of log entry 7")
		equal(t, "state", hashOf(m), hashOf(fsm.New()))
	}
}

func TestEveryKindOfCommandIsExecuted(t *testing.T) {
	cmd := new(logv1.Command)
	r := cmd.ProtoReflect()
	kinds := r.Descriptor().Oneofs().ByName("kind").Fields()
	for i := range kinds.Len() {
		r.Set(kinds.Get(i), r.NewField(kinds.Get(i)))
		newNode(t).apply(cmd) // it panics at a kind that has no case
		equal(t, "it only confirms", fsm.OnlyConfirms(cmd), cmd.GetTxn() != nil)
	}
}

func TestEntryWithoutCommandsMovesIndexAndTime(t *testing.T) {
	m := fsm.New()
	must(m.Apply(5, epoch, nil))
	index, version := m.Position()
	equal(t, "position", fmt.Sprint(index, version), "5 0")
	res, _ := m.Read(0, parseCommand("get k"))
	equal(t, "index and time of a read", fmt.Sprint(res.GetIndex(), res.GetTimeUs()), fmt.Sprint(5, epoch))
}

func TestMalformedCommandsHarmNoOtherKey(t *testing.T) {
	n := newNode(t)
	n.do("put k x")
	for _, op := range []*quoratev1.Operation{
		{Kind: &quoratev1.Operation_Delete{}},
		{Kind: &quoratev1.Operation_Add{}},
		{Kind: &quoratev1.Operation_Put{Put: &quoratev1.PutOp{Lifetime: &quoratev1.Lifetime{}}}},
		{Kind: &quoratev1.Operation_Touch{}},
		{Kind: &quoratev1.Operation_Get{Get: &quoratev1.GetOp{At: -1}}},
		{Kind: &quoratev1.Operation_List{List: &quoratev1.ListOp{Reverse: true, At: 1}}},
		{Kind: &quoratev1.Operation_List{List: &quoratev1.ListOp{Range: &quoratev1.KeyRange{Start: []byte("a")}, Delimiter: []byte("k")}}},
		{Kind: &quoratev1.Operation_Delete{Delete: &quoratev1.DeleteOp{
			Target: &quoratev1.DeleteOp_Range{Range: &quoratev1.KeyRange{Start: []byte("z"), End: []byte("a")}},
		}}},
	} {
		n.apply(txnCommand(&quoratev1.Txn{Then: []*quoratev1.Operation{op}}))
	}
	odd := parseCommand("if k exists = true; del k")
	odd.GetTxn().GetConditions()[0].Comparison = 99
	n.apply(odd)
	n.apply(parseCommand("grant -1s"))
	n.apply(parseCommand("put other x ttl=-1s"))
	n.do("expire")
	n.restart()
	res, _ := n.read("get k")
	equal(t, "k", describeEntry(res.GetResults()[0].GetEntry()), "k=x@1")
}

func TestReadersSeeWholeTransactionsDuringWrites(t *testing.T) {
	const transfers = 200
	n := newNode(t)
	n.do("put a 0; put b 0")
	var readers errgroup.Group
	for _, text := range []string{"get a; get b", "list a*; list b*"} {
		readers.Go(func() error {
			for range transfers {
				res, _ := n.Read(epoch, parseCommand(text))
				var total int64
				for _, out := range res.GetResults() {
					e := out.GetEntry()
					if e == nil {
						e = out.GetEntries()[0]
					}
					total += number(string(e.GetValue()))
				}
				if events, _, _ := n.Clone().Events(fsm.Mark{}, nil, true); total != 0 || len(events)%2 != 0 {
					return fmt.Errorf("%s: total %d, with %d events", text, total, len(events))
				}
			}
			return nil
		})
	}
	for range transfers {
		n.do("add a 1; add b -1")
	}
	equal(t, "readers", readers.Wait(), nil)
}

func TestCloneKeepsThePastThatItsOriginalTrims(t *testing.T) {
	n := newNode(t)
	n.do("put k old")
	n.do("put k new")
	clone := n.Clone()
	n.do("configure history=1")
	n.do("del k")
	res, _ := clone.Read(n.now, parseCommand("get k at=1; get k"))
	equal(t, "the clone", describe(res), "v2 k=old@1 k=new@2")
}
