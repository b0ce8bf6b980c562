package admin

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

func TestTheVerdictSaysWhatIsWrongAndHowManyFailuresAreLeft(t *testing.T) {
	// A letter a member: Leader, Taking over, Stuck, follower, down, behind, x diverged, read replica, Replica that is down,
	// abstaining, gone directory, hung disk, cut off from the leader, slow disk, and one that is way off.
	for members, want := range map[string]string{
		"L":      "healthy: it cannot take a failure",
		"Lff":    "healthy: it can take 1 failure",
		"Lffffr": "healthy: it can take 2 failures",
		"Lfd":    "degraded: no answer from n3, and it cannot take a failure",
		"LffR":   "degraded: no answer from n4, and it can take 1 more failure",
		"Lfb":    "degraded: n3 still catching up",
		"fff":    "no leader",
		"fddr":   "no quorum: 1 of 3 voters answer, and it needs 2; start n2, n3",
		"Lfa":    "degraded: n3 still catching up, and it cannot take a failure",
		"fad":    "no leader: n2 may have lost a write",
		"Lgg":    "DATA DIRECTORY GONE: it was deleted or moved under n2, n3",
		"Lfh":    "degraded: the disk is not answering on n3, and it cannot take a failure",
		"Lhh":    "stalled: no write can commit, as the disk is not answering on n2, n3",
		"Sff":    "stalled: the entries of n1 reach no majority",
		"Tff":    "no leader: n1 has been elected",
		"Lfc":    "degraded: the leader is not heard on n3",
		"Lsw":    "healthy: it can take 1 failure; slow: the disk of n2 takes 1.2s for a write, the link from n3 to n1 takes 270ms for a round trip",
		"Lxd":    "DIVERGED: the data differs on n2",
	} {
		status := new(pb.StatusResponse)
		var all []MemberHealth
		for i, kind := range members {
			m := raftstore.MemberStatus{
				Member: raftstore.Member{Name: fmt.Sprint("n", i+1)}, Learner: kind == 'r' || kind == 'R',
				Abstaining: kind == 'a', FilesMissing: kind == 'g', TakingOver: kind == 'T', Leaderless: kind == 'c',
			}
			switch kind {
			case 'L', 'T':
				status.Leader = m.Name
			case 'S':
				status.Leader, m.Stuck = m.Name, time.Minute
			case 'd', 'R':
				m.Problem = raftstore.ErrUnavailable
			case 'b':
				m.Lag = maxHealthyLag + 1
			case 'h':
				m.Hung = time.Minute
			case 's':
				m.WriteTime = 1200 * time.Millisecond
			case 'w':
				m.Farthest, m.RoundTrip = "n1", 270*time.Millisecond
			}
			all = append(all, healthOf(m, kind == 'x'))
		}
		if judge(status, all, fsm.Usage{QuotaBytes: 1}); !strings.HasPrefix(status.Verdict, want) || status.Healthy != strings.HasPrefix(want, "healthy") {
			t.Errorf("%s: got %v, %q, want %q", members, status.Healthy, status.Verdict, want)
		}
	}
}

func TestAFullMemoryForRetriesIsNamed(t *testing.T) {
	status := &pb.StatusResponse{Leader: "n1"}
	judge(status, []MemberHealth{{}}, fsm.Usage{QuotaBytes: 1, ReceiptBytes: 256 << 20, DedupFull: true})
	if status.Healthy || !strings.HasPrefix(status.Verdict, "full: the memory for retries holds 256 MiB") {
		t.Errorf("got %v, %q", status.Healthy, status.Verdict)
	}
}
