package admin

import (
	"fmt"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// maxHealthyLag is how many log entries a member may trail by. Entries are batches, and
// a busy cluster commits some hundreds a second.
const maxHealthyLag = 2000

// Fault is the worst that is wrong with a member. Its values are labels of a metric.
type Fault string

const (
	sound        Fault = ""
	unreachable  Fault = "unreachable"
	diverged     Fault = "diverged"
	filesMissing Fault = "files_missing"
	diskHung     Fault = "disk_hung"
	abstaining   Fault = "abstaining"
	cutOff       Fault = "no_leader"
	takingOver   Fault = "taking_over"
	stuck        Fault = "not_committing"
	lagging      Fault = "lagging"
)

// Faults returns all that can be wrong with a member.
func Faults() []Fault {
	return []Fault{unreachable, diverged, filesMissing, diskHung, abstaining, cutOff, takingOver, stuck, lagging}
}

// MemberHealth is a member's status, and what is wrong with it.
type MemberHealth struct {
	raftstore.MemberStatus
	Fault Fault
}

func healthOf(s raftstore.MemberStatus, differs bool) MemberHealth {
	for _, check := range []struct {
		holds bool
		fault Fault
	}{
		{s.Problem != nil, unreachable}, {differs, diverged}, {s.FilesMissing, filesMissing}, {s.Hung > 0, diskHung},
		{s.Abstaining, abstaining}, {s.Leaderless, cutOff}, {s.TakingOver, takingOver}, {s.Stuck > 0, stuck},
		{s.Lag > maxHealthyLag, lagging},
	} {
		if check.holds {
			return MemberHealth{s, check.fault}
		}
	}
	return MemberHealth{s, sound}
}

// problem says in words what no other field of a member's status shows.
func (m MemberHealth) problem() string {
	switch m.Fault {
	case unreachable:
		return apierror.FromStore(m.Problem).Message
	case filesMissing:
		return "its data directory is gone"
	case diskHung:
		return "its disk has not answered for " + rounded(m.Hung)
	case abstaining:
		return "its last write is torn or damaged, so it has no vote until it has caught up"
	}
	return ""
}

func rounded(d time.Duration) string { return d.Round(10 * time.Millisecond).String() }

// judge fills in the Healthy, Verdict and SpareVoters of a status. It is healthy only while
// writes can commit, and every member could help with that.
func judge(s *pb.StatusResponse, members []MemberHealth, usage fsm.Usage) {
	var voters, up, fit int32
	with := map[Fault][]string{}
	for _, m := range members {
		with[m.Fault] = append(with[m.Fault], m.Name)
		if m.Learner {
			continue
		}
		if voters++; m.Fault != unreachable {
			up++
		}
		if m.problem() == "" {
			fit++
		}
	}
	quorum := voters/2 + 1
	s.SpareVoters = min(up-quorum, max(fit-quorum, 0))
	margin := "it cannot take a failure"
	if s.SpareVoters == 1 {
		margin = "it can take 1 more failure"
	} else if s.SpareVoters > 1 {
		margin = fmt.Sprintf("it can take %d more failures", s.SpareVoters)
	}
	has := func(f Fault) bool { return len(with[f]) > 0 }
	names := func(f Fault) string { return strings.Join(with[f], ", ") }

	switch {
	case has(diverged):
		s.Verdict = fmt.Sprintf("DIVERGED: the data differs on %s; keep a copy of the data directory, then wipe it and run `quorate cluster add`", names(diverged))
	case has(filesMissing):
		s.Verdict = fmt.Sprintf("DATA DIRECTORY GONE: it was deleted or moved under %s, and the data goes when the node stops; "+
			"run `quorate backup` now, and only then replace the node", names(filesMissing))
	case s.SpareVoters < 0:
		s.Verdict = fmt.Sprintf("no quorum: %d of %d voters answer, and it needs %d; start %s on their own data, or run `quorate cluster reconnect` if they have moved, "+
			"or `quorate cluster recover` on a survivor if their data is gone for good", up, voters, quorum, names(unreachable))
	case has(diskHung) && fit < quorum:
		s.Verdict = fmt.Sprintf("stalled: no write can commit, as the disk is not answering on %s", names(diskHung))
	case s.Leader == "" && has(abstaining) && has(unreachable):
		s.Verdict = fmt.Sprintf("no leader: %s may have lost a write to a power cut or to damage, and waits for every voter; start %s, "+
			"or run `quorate cluster recover` on a survivor if their data is gone for good", names(abstaining), names(unreachable))
	case s.Leader == "":
		s.Verdict = "no leader: an election is under way; if that lasts, check that the nodes can reach each other in both directions"
	case has(stuck):
		s.Verdict = fmt.Sprintf("stalled: the entries of %s reach no majority, although its heartbeats do; check that the network carries large packets", names(stuck))
	case has(unreachable):
		s.Verdict = fmt.Sprintf("degraded: no answer from %s, and %s; start what is down, or replace it with `quorate cluster add`", names(unreachable), margin)
	case has(diskHung):
		s.Verdict = fmt.Sprintf("degraded: the disk is not answering on %s, and %s", names(diskHung), margin)
	case has(takingOver):
		s.Verdict = fmt.Sprintf("no leader: %s has been elected, and has yet to commit its first entry", names(takingOver))
	case has(cutOff):
		s.Verdict = fmt.Sprintf("degraded: the leader is not heard on %s; check the network between them", names(cutOff))
	case usage.Bytes > usage.QuotaBytes-usage.QuotaBytes/20:
		s.Verdict = fmt.Sprintf("full: the data takes %.0f%% of the quota; delete keys, or raise it with `quorate cluster set quota SIZE` or `quorate tenant set`",
			100*float64(usage.Bytes)/float64(usage.QuotaBytes))
	case usage.DedupFull:
		s.Verdict = fmt.Sprintf("full: the memory for retries holds %d MiB, so writes with a new request id are refused; "+
			"it empties within five minutes once the client that fills it stops", usage.ReceiptBytes>>20)
	case has(lagging) || has(abstaining):
		s.Verdict = fmt.Sprintf("degraded: %s still catching up, and %s", strings.Join(append(with[lagging], with[abstaining]...), ", "), margin)
	default:
		s.Healthy, s.Verdict = true, "healthy: "+strings.Replace(margin, " more", "", 1)
	}
	if slow := slowness(members); len(slow) > 0 {
		s.Verdict += "; slow: " + strings.Join(slow, ", ")
	}
}

// slowness names the disks and links that are slow, and says by how much.
func slowness(members []MemberHealth) (slow []string) {
	for _, m := range members {
		if m.SlowDisk() {
			slow = append(slow, fmt.Sprintf("the disk of %s takes %s for a write", m.Name, rounded(m.WriteTime)))
		}
		if m.SlowLink() {
			slow = append(slow, fmt.Sprintf("the link from %s to %s takes %s for a round trip", m.Name, m.Farthest, rounded(m.RoundTrip)))
		}
	}
	return slow
}
