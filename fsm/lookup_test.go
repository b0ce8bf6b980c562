package fsm_test

import (
	"fmt"
	"testing"

	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestASettingStaysUntilItIsChangedOrReset(t *testing.T) {
	n := newNode(t)
	n.do("configure quota=900 history=2000")
	n.do("configure history=-1 age=2s")
	n.restart()
	equalProto(t, "settings", n.Settings(), &quoratev1.Settings{QuotaBytes: 900, HistoryBytes: 64 << 20, HistoryAgeMs: 2000})
}

func TestALeaseReachesThePrefixesOfItsKeys(t *testing.T) {
	n := newNode(t)
	n.do("grant 1s")
	n.do("grant 1s")
	n.do("put b/1 x lease=1; put c/1 x lease=2; put d x")
	for prefix, want := range map[string]bool{"": true, "a/": false, "b/": true, "b/1": true, "c/": false, "z": false} {
		equal(t, prefix, n.LeaseReaches(1, prefix), want)
	}
	equal(t, "a lease that is not there", n.LeaseReaches(3, ""), false)
	equal(t, "leases", fmt.Sprint(n.LeaseOf("c/1"), n.LeaseOf("d"), n.LeaseOf("absent")), "2 0 0")
}

func TestTokensAndCachesAreBounded(t *testing.T) {
	n := newNode(t)
	for i := range quoratev1.MaxTokens {
		n.do(fmt.Sprintf("token t%04d", quoratev1.MaxTokens-i))
	}
	wantRefusal(t, n.apply(parseCommand("token more")), quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST, "1000 tokens")
	equal(t, "the first token by name", n.Tokens()[0].GetName(), "t0001")
	for range quoratev1.MaxCaches {
		n.do("open-cache a 1s")
	}
	wantRefusal(t, n.apply(parseCommand("open-cache a 1s")), quoratev1.ErrorCode_ERROR_CODE_OVERLOADED, "1024 caches")
}

func TestACloneForgetsHistoryAlone(t *testing.T) {
	n := newNode(t)
	n.do("put k x")
	clone := n.CloneWithoutHistory()
	if clone.Usage().HistoryBytes != 0 || clone.Usage().Keys != 1 || n.Usage().HistoryBytes == 0 || clone.Time() != n.now {
		t.Errorf("the clone holds %+v, and the original %+v", clone.Usage(), n.Usage())
	}
}
