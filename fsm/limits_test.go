package fsm_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const mib = 1 << 20

func wantRefusal(t *testing.T, res *logv1.Result, code quoratev1.ErrorCode, mention string) {
	t.Helper()
	if got := res.GetError(); got.GetCode() != code || !strings.Contains(got.GetMessage(), mention) {
		t.Fatalf("got error %v (%v), want %v that mentions %q", got, got.GetCode(), code, mention)
	}
}

func TestResultStopsOneKiBShortOfTheMessageLimit(t *testing.T) {
	const limit = quoratev1.MaxMessageBytes - 1024
	for _, txn := range []string{"put mark x; get a; get b; get c; get d", "put mark x; del ?* previous"} {
		attempt := func(last int) (*node, *logv1.Result) {
			n, prefix := newNode(t), ""
			if strings.Contains(txn, "?") {
				prefix = "?"
			}
			n.do(fmt.Sprintf("put %sa x*%d; put %[1]sb x*%[2]d; put %[1]sc x*%[2]d; put %[1]sd x*%[3]d", prefix, mib, last))
			return n, n.apply(parseCommand(txn))
		}
		size := func(res *logv1.Result) int { return proto.Size(&logv1.Result{Results: res.GetResults()}) }
		_, small := attempt(mib / 2)
		fits := mib/2 + limit - size(small)
		_, res := attempt(fits)
		equal(t, "the largest result", size(res), limit)
		for _, last := range []int{fits + 1, mib} {
			n, res := attempt(last)
			wantRefusal(t, res, quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST, "4 MiB")
			equal(t, "keys after the refusal", n.Usage().Keys, 4)
			equal(t, "version after the refusal", res.GetVersion(), 1)
		}
	}
}

func TestPageEndsAtItsSizeOrAtOneMiB(t *testing.T) {
	n := newNode(t)
	n.fill("small", quoratev1.MaxPageSize+1, "x")
	n.fill("large", 4, fmt.Sprint("x*", mib/2))
	for text, want := range map[string]int{
		"list small*":            1000,
		"list small* page=10000": 10000,
		"list small* page=10001": 10000,
		"list large*":            2,
	} {
		res, _ := n.read(text)
		equal(t, text, len(res.GetResults()[0].GetEntries()), want)
		equal(t, text+" has a cursor", len(res.GetResults()[0].GetCursor()) > 0, true)
	}
	res, _ := n.read("list large* keys page=4")
	equal(t, "keys only", describe(res), "v41 large000000=@41 large000001=@41 large000002=@41 large000003=@41 count=4")
}

func TestListingInAWritingTxnContinuesAtItsVersion(t *testing.T) {
	s := scenario{node: newNode(t)}
	s.do("put a 1; put b 1")
	s.cursor = s.do("put b 2; list * page=1").GetResults()[1].GetCursor()
	s.do("put b 3")
	equal(t, "second page", s.step("continue list * page=1"), "v3 b=2@2 count=1")
}

func TestLongestKeyAndTTLWork(t *testing.T) {
	n, key := newNode(t), strings.Repeat("\xff", quoratev1.MaxKeyBytes)
	n.do(fmt.Sprintf("put %s text ttl=%dms", key, quoratev1.MaxTTLMillis))
	res, _ := n.read("list * reverse")
	equal(t, "time left", res.GetResults()[0].GetEntries()[0].GetTtlLeftMs(), quoratev1.MaxTTLMillis)
	res = n.apply(parseCommand("add " + key + " 1"))
	wantRefusal(t, res, quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST, `"`+strings.Repeat(`\xff`, 64)+`"... is not`)
}

func TestDefaultLimits(t *testing.T) {
	n := newNode(t)
	equal(t, "quota", n.Usage().QuotaBytes, 2<<30)
	for i := range 64 { // each change costs exactly 1 MiB
		n.do(fmt.Sprintf("put %02d x*%d", i, mib-128-192-2))
	}
	equal(t, "history", n.Usage().HistoryBytes, 64*mib)
	n.do("put k x")
	equal(t, "history", n.Usage().HistoryBytes, 63*mib+128+192+2)
}

func TestLeasesCountTowardsTheQuota(t *testing.T) {
	n := newNode(t)
	n.do("configure quota=256")
	n.do("grant 1s")
	n.do("grant 1s")
	wantRefusal(t, n.apply(parseCommand("grant 1s")), quoratev1.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED, "quota of 256")
	n.do("renew 1")
	n.do("revoke 2")
	equal(t, "id", n.do("grant 1s").GetLease().GetId(), 3)
}

func TestFullRetryMemoryRefusesNewRequestsAndEvictsNothing(t *testing.T) {
	n := newNode(t)
	n.do("put k x*16000")
	first := n.do("a#2: add n 1")
	read := parseCommand("a#3: get k")
	for ; n.Usage().ReceiptBytes < 256*mib; read.RequestId.Sequence++ {
		n.accept(read)
	}
	full := n.Usage()
	wantRefusal(t, n.apply(parseCommand("b#7 awaits=7: add n 1")), quoratev1.ErrorCode_ERROR_CODE_OVERLOADED, "256 MiB")
	wantRefusal(t, n.apply(read), quoratev1.ErrorCode_ERROR_CODE_OVERLOADED, "256 MiB")
	n.do("c#7 awaits=7: confirm")
	first.Replayed = true
	equalProto(t, "a retry", n.do("a#2: add n 1"), first)
	equal(t, "usage", n.Usage(), full)

	// The client can confirm nothing until its oldest request, which was held up, has run.
	n.do("a#1 awaits=1: put late x")
	n.do("a#99999 awaits=9: confirm")
	equal(t, "the refused request, sent again", n.do("b#7 awaits=7: add n 1").GetResults()[0].GetSum(), 2)
}

func TestLargeResultsLeaveRoomForSmallOnes(t *testing.T) {
	n := newNode(t)
	n.do(fmt.Sprint("put k x*", mib))
	for sequence := 1; n.Usage().ReceiptBytes < 128*mib; sequence++ {
		n.do(fmt.Sprintf("a#%d: cas k y 9", sequence))
	}
	for _, large := range []string{"b#1: cas k y 9", "b#2: put other x; get k"} {
		wantRefusal(t, n.apply(parseCommand(large)), quoratev1.ErrorCode_ERROR_CODE_OVERLOADED, "over 16 KiB")
	}
	equal(t, "the version of a small write", n.do("b#3: put small x").GetVersion(), 2)
	n.do("a#999 awaits=9: confirm")
	equal(t, "the refused request, sent again", n.do("b#2: put other x; get k").GetVersion(), 3)
}

func TestOneEntryReturnsABoundedAmount(t *testing.T) {
	n := newNode(t)
	n.do(fmt.Sprint("put k x*", mib))
	n.do("a#1: cas k y 9")
	for _, large := range []string{"cas k y 9", "a#1: cas k y 9"} {
		commands := slices.Repeat([][]byte{must(proto.Marshal(parseCommand(large)))}, 100)
		results := must(n.Apply(9, n.now, append(commands, must(proto.Marshal(parseCommand("put small x"))))))
		if size := len(slices.Concat(results...)); size > 33*mib {
			t.Errorf("the results have %d bytes", size)
		}
		refused, small := new(logv1.Result), new(logv1.Result)
		if err := errors.Join(proto.Unmarshal(results[99], refused), proto.Unmarshal(results[100], small)); err != nil || !small.GetChanged() {
			t.Errorf("the small write returned %v: %v", small, err)
		}
		wantRefusal(t, refused, quoratev1.ErrorCode_ERROR_CODE_OVERLOADED, "over 16 KiB")
	}
}

func TestALoggedCommandCountsABoundedNumberOfKeys(t *testing.T) {
	n := newNode(t)
	n.fill("k/", 1000, "x")
	counts := strings.Repeat("list k/* count; ", 100)
	n.do(counts + "put other x")
	wantRefusal(t, n.apply(parseCommand(counts+"put k/more x; list k/more* count")), quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST, "100000 keys")
	res, _ := n.read(counts + "list k/* count")
	equal(t, "the last count of a read", res.GetResults()[100].GetCount(), 1000)
}

func TestMassExpiryGoesInSharesAndHoldsUpNothing(t *testing.T) {
	for _, lifetime := range []string{"ttl=1s", "lease=1"} {
		t.Run(lifetime, func(t *testing.T) {
			n := newNode(t)
			n.do("grant 1s")
			n.fill("due/", 2500, "x "+lifetime)
			n.do("put other/1 x ttl=1s; put other/2 x")
			n.wait(time.Second)

			_, overdue := n.read("list due/* page=1")
			equal(t, "keys reported", len(overdue.GetKeys()), 1024)
			equal(t, "listing elsewhere", describe(n.do("list other/*")), "v12 other/2=x@11 count=1")
			n.do("put due/002499 y")
			equal(t, "keys after commands", n.Usage().Keys, 2501)

			for _, want := range []int64{2501 - 1024, 2501 - 2048, 2} {
				at, _ := n.NextExpiry()
				equal(t, "expiry is due", at, n.now)
				n.do("expire")
				equal(t, "keys", n.Usage().Keys, want)
			}
			at, _ := n.NextExpiry()
			equal(t, "expiry is in the future", at > n.now, true)
			equal(t, "leases", n.Usage().Leases, 0)
		})
	}
}

func TestHalfExpiredLeaseCannotComeBack(t *testing.T) {
	n := newNode(t)
	n.do("grant 1s")
	n.fill("k", 4*1024+1, "x lease=1")
	res, _ := n.read("inspect 1")
	equal(t, "keys named", len(res.GetLease().GetKeys()), 256)
	n.wait(time.Second)
	for i, text := range []string{"renew 1", "put new x lease=1", "revoke 1", "inspect 1"} {
		wantRefusal(t, n.apply(parseCommand(text)), quoratev1.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND, "lease 1")
		equal(t, "keys", n.Usage().Keys, int64((3-i)*1024+1))
	}
	n.restart()
	_, overdue := n.read("inspect 1")
	n.accept(expireCommand(overdue))
	res, _ = n.read("inspect 1")
	wantRefusal(t, res, quoratev1.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND, "lease 1")
	equal(t, "bytes", n.Usage().Bytes, 0)
}

func TestReadReportsAtMost256KiBOfKeys(t *testing.T) {
	n := newNode(t)
	n.fill(strings.Repeat("k", quoratev1.MaxKeyBytes-6), 65, "x ttl=1s")
	n.wait(time.Second)
	_, overdue := n.read("list * count")
	equal(t, "keys reported", len(overdue.GetKeys()), 64)
}

func TestOldResultsAndHistoryGoInShares(t *testing.T) {
	n := newNode(t)
	for i := range 1025 {
		n.do(fmt.Sprintf("a#%d: put k x", i+1))
	}
	n.wait(2 * time.Hour)
	n.do("expire")
	equal(t, "some of each is left", n.Usage().ReceiptBytes > 0 && n.Usage().HistoryBytes > 0, true)
	n.do("expire")
	equal(t, "bytes left", n.Usage().ReceiptBytes+n.Usage().HistoryBytes, 0)
}

func TestEventsSplitOnlyAVersionThatIsTooLarge(t *testing.T) {
	n := newNode(t)
	n.fill("k", 17*256, "x") // versions 1 to 17
	n.do("del *")
	var (
		from    fsm.Mark
		changed int
	)
	for _, want := range []struct {
		next    fsm.Mark
		changes int
	}{
		{fsm.Mark{Version: 16}, 4096},
		{fsm.Mark{Version: 17}, 256},
		{fsm.Mark{Version: 17, N: 4096}, 4096},
		{fsm.Mark{Version: 18}, 256},
		{fsm.Mark{Version: 18}, 0},
	} {
		events, next, _ := n.Events(from, nil, false)
		equal(t, "next", next, want.next)
		equal(t, "events", len(events), want.changes)

		changed = 0
		next, _ = n.ChangedKeys(from, func(key string, version int64) {
			equal(t, "key", key, string(events[changed].GetEntry().GetKey()))
			equal(t, "version", version, events[changed].GetEntry().GetVersion())
			changed++
		})
		equal(t, "next of ChangedKeys", next, want.next)
		equal(t, "changed keys", changed, want.changes)
		from = next
	}
	future := fsm.Mark{Version: 99, N: 1}
	events, next, ok := n.Events(future, nil, false)
	equal(t, "a future mark comes back as it is", len(events) == 0 && next == future && ok, true)
}

func TestEventsOfTheLargestValuesFitInAMessage(t *testing.T) {
	n := newNode(t)
	n.fill("k", 3, fmt.Sprint("x*", mib))
	n.fill("k", 3, fmt.Sprint("y*", mib))
	for from := (fsm.Mark{Version: 1}); from.Version < 2; {
		events, next, _ := n.Events(from, nil, true)
		equal(t, "events", len(events), 1)
		equal(t, "previous value", len(events[0].GetPrevious().GetValue()), mib)
		from = next
	}
	_, next, _ := n.Events(fsm.Mark{}, prefixRange("other*"), true)
	equal(t, "values outside the range cost nothing", next, fsm.Mark{Version: 2})
}
