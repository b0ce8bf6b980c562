package core

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/fsm"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestTheVerdictSaysWhatIsWrongAndHowManyFailuresAreLeft(t *testing.T) {
	// A letter a member: Leader, follower, down, behind, x diverged, read replica, Replica that is down.
	for members, want := range map[string]string{
		"L":      "healthy: it cannot take a failure",
		"Lff":    "healthy: it can take 1 failure",
		"Lffffr": "healthy: it can take 2 failures",
		"Lfd":    "degraded: no answer from n3, and it cannot take a failure",
		"LffR":   "degraded: no answer from n4, and it can take 1 more failure",
		"Lfb":    "degraded: n3 still catching up",
		"fff":    "no leader",
		"fddr":   "no quorum: 1 of 3 voters answer, and it needs 2; start n2, n3",
		"Lxd":    "DIVERGED: the data differs on n2",
	} {
		status := new(pb.StatusResponse)
		for i, kind := range members {
			m := &pb.MemberStatus{
				Member: &pb.Member{Name: fmt.Sprint("n", i+1)}, Role: pb.Role_ROLE_FOLLOWER,
				Reachable: kind != 'd' && kind != 'R', Diverged: kind == 'x',
			}
			switch kind {
			case 'L':
				status.Leader = m.Member.Name
			case 'r', 'R':
				m.Role = pb.Role_ROLE_LEARNER
			case 'b':
				m.Lag = maxHealthyLag + 1
			}
			status.Members = append(status.Members, m)
		}
		if judge(status, fsm.Usage{QuotaBytes: 1}); !strings.HasPrefix(status.Verdict, want) || status.Healthy != strings.HasPrefix(want, "healthy") {
			t.Errorf("%s: got %v, %q, want %q", members, status.Healthy, status.Verdict, want)
		}
	}
}

func TestEveryNodeDigestsTheFirstEntryOfAnInterval(t *testing.T) {
	interval := auditInterval.Microseconds()
	r := audited{fsm.New(), newAuditor()}
	var digested []uint64
	for index, now := range []int64{1, interval - 1, interval, interval + 1, interval - 1, interval + 2, 5 * interval} {
		_, err := r.Apply(uint64(index), now, nil)
		check(t, err)
		select {
		case state := <-r.auditor.due:
			at, _ := state.Hash()
			digested = append(digested, at)
		default:
		}
	}
	if !slices.Equal(digested, []uint64{2, 6}) {
		t.Errorf("digested the entries %v", digested)
	}
}

func TestTheMembersWhoseDigestIsOutvotedAreNamed(t *testing.T) {
	at := func(index uint64, hash string) digest { return digest{index, []byte(hash)} }
	for want, byMember := range map[string]map[string][]digest{
		"":      {"n1": {at(1, "a"), at(2, "b")}, "n2": {at(1, "a")}, "n3": {at(3, "c")}},
		"n3":    {"n1": {at(1, "a"), at(2, "b")}, "n2": {at(2, "b")}, "n3": {at(1, "a"), at(2, "x")}},
		"n1 n2": {"n1": {at(1, "a")}, "n2": {at(1, "x")}, "n3": nil},
	} {
		if got := strings.Join(oddOnesOut(byMember), " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
