package fsm_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const invalidRequest = quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST

// repeated returns a transaction with a put, and so many copies of a clause.
func repeated(clause string, n int) string { return "put x 1" + strings.Repeat("; "+clause, n) }

func TestATransactionThatWritesScansABoundedNumberOfKeys(t *testing.T) {
	n := newNode(t)
	n.do("put large v*255744") // costs 1,000
	n.fill("k", 1000, "v")
	for _, clause := range []string{
		"if k* version > 0", "txn { if large* value = v*255744 }", "list k* sort=created page=1", "list large* sort=value keys",
		"list k* min=99", "list k* max=1 count", "put large x*0 keep-value",
	} {
		n.do(repeated(clause, 100))
		wantRefusal(t, n.apply(parseCommand(repeated(clause, 101))), invalidRequest, "100000 keys at most")
	}
	n.do(repeated("get k000001 at=1", 80))
	wantRefusal(t, n.apply(parseCommand(repeated("get k000001 at=1", 100))), invalidRequest, "100000 keys at most")
	n.do(repeated("list k* count total", 101))

	read, _ := n.read("get x" + strings.Repeat("; list k* sort=created page=1", 101))
	equal(t, "results of a read", len(read.GetResults()), 102)
}

func TestASortedListingRefusesACursorWhoseKeyDidNotExist(t *testing.T) {
	n := newNode(t)
	n.do("put a 1; put c 1")
	cmd := parseCommand("list * sort=value page=1")
	first, _ := n.Read(n.now, cmd)
	cursor := first.GetResults()[0].GetCursor()
	cursor[len(cursor)-1] = 'b'
	cmd.GetTxn().GetThen()[0].GetList().Cursor = cursor
	res, _ := n.Read(n.now, cmd)
	wantRefusal(t, res, invalidRequest, "not from this listing")
}

func TestANodeStopsAtAnUnknownOperationAtAnyDepth(t *testing.T) {
	cmd := parseCommand("txn { else txn { get k } }")
	cmd.GetTxn().GetThen()[0].GetTxn().GetOtherwise()[0].GetTxn().GetThen()[0].Kind = nil
	_, err := fsm.New().Apply(1, epoch, [][]byte{must(proto.Marshal(cmd))})
	equal(t, "it says to upgrade", strings.Contains(fmt.Sprint(err), "upgrade this node"), true)
}

func TestALogEntryThatHasScannedMuchTakesOnlyShortScans(t *testing.T) {
	n := newNode(t)
	n.fill("k", 1000, "v")
	long := repeated("if k* version > 0", 100)
	var commands [][]byte
	for _, text := range append(slices.Repeat([]string{long}, 5), "c#1: "+long, repeated("if k0000* version > 0", 2)) {
		commands = append(commands, must(proto.Marshal(parseCommand(text))))
	}
	var codes []quoratev1.ErrorCode
	for _, encoded := range must(n.Apply(100, n.now, commands)) {
		res := new(logv1.Result)
		equal(t, "decode", proto.Unmarshal(encoded, res), nil)
		codes = append(codes, res.GetError().GetCode())
	}
	equal(t, "codes", fmt.Sprintf("%d", codes), fmt.Sprintf("[0 0 0 0 0 %d 0]", quoratev1.ErrorCode_ERROR_CODE_OVERLOADED))
	equal(t, "the retry is replayed", n.do("c#1: "+long).GetReplayed(), false)
}

func TestAFullPageIsWholeOrRefused(t *testing.T) {
	n := newNode(t)
	n.fill("k", 5, "v*1000000")
	equal(t, "entries", len(n.do("put x 1; list k* page=4 full").GetResults()[1].GetEntries()), 4)
	for _, text := range []string{"list k* full", "list k* full sort=writes", "txn { list k* page=3 full }; txn { txn { list k* page=2 full } }"} {
		cmd := parseCommand("put x 1; " + text)
		cmd.MaxResultBytes = 8 << 20
		wantRefusal(t, n.apply(cmd), invalidRequest, "limit of 4 MiB")
	}

	read := parseCommand("list k* full")
	read.MaxResultBytes = 5 << 20
	res, _ := n.Read(n.now, read)
	equal(t, "entries of a large read", len(res.GetResults()[0].GetEntries()), 5)
	n.fill("k", 6, "v*1000000")
	res, _ = n.Read(n.now, read)
	wantRefusal(t, res, invalidRequest, "limit of 5 MiB")
}

func TestEventsWithTheLargestValuesFitInAMessage(t *testing.T) {
	for _, first := range []int{895 << 10, 1023 << 10} {
		n := newNode(t)
		n.do(fmt.Sprint("put b v*", quoratev1.MaxLargeValueBytes))
		n.do(fmt.Sprintf("put a v*%d; put b w*%d", first, quoratev1.MaxLargeValueBytes))
		events, _, _ := n.Events(fsm.Mark{Version: 1}, nil, true)
		equal(t, "they fit", proto.Size(&quoratev1.WatchResponse{Events: events}) < quoratev1.MaxMessageBytes-64<<10, true)
	}
}
