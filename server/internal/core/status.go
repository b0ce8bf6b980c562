package core

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/quorate-kv/quorate/fsm"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

// maxHealthyLag is how many log entries a member may trail by. Entries are batches, and
// a busy cluster commits some hundreds a second.
const maxHealthyLag = 2000

// Status reports on every member.
func (c *Core) Status(ctx context.Context, _ *pb.StatusRequest) (*pb.StatusResponse, error) {
	if err := c.Authenticate(ctx); err != nil {
		return nil, err
	}
	var (
		diverged  []string
		comparing sync.WaitGroup
	)
	comparing.Go(func() { diverged = c.compareDigests(ctx) })
	statuses, err := c.store.Status(ctx)
	if comparing.Wait(); err != nil {
		return nil, explainRead(err)
	}
	resp := &pb.StatusResponse{ClusterId: c.store.ClusterID()}
	for _, s := range statuses {
		if s.Leader {
			resp.Leader = s.Name
		}
		member := statusProto(s)
		member.Diverged = slices.Contains(diverged, s.Name)
		resp.Members = append(resp.Members, member)
	}
	judge(resp, c.machine.Usage())
	return resp, nil
}

func statusProto(s raftstore.MemberStatus) *pb.MemberStatus {
	status := &pb.MemberStatus{Member: memberProto(s.Member), Role: pb.Role_ROLE_FOLLOWER, Reachable: s.Problem == nil, Lag: s.Lag}
	if s.Leader {
		status.Role = pb.Role_ROLE_LEADER
	} else if s.Learner {
		status.Role = pb.Role_ROLE_LEARNER
	}
	if s.Problem != nil {
		status.Problem = explain(s.Problem).Message
	}
	return status
}

// judge fills in the verdict on a status.
func judge(s *pb.StatusResponse, usage fsm.Usage) {
	var (
		voters, up             int32
		down, behind, diverged []string
	)
	for _, m := range s.Members {
		if m.Role != pb.Role_ROLE_LEARNER {
			if voters++; m.Reachable {
				up++
			}
		}
		switch {
		case !m.Reachable:
			down = append(down, m.Member.Name)
		case m.Diverged:
			diverged = append(diverged, m.Member.Name)
		case m.Lag > maxHealthyLag:
			behind = append(behind, m.Member.Name)
		}
	}
	quorum := voters/2 + 1
	s.SpareVoters = up - quorum
	margin := "it cannot take a failure"
	if s.SpareVoters == 1 {
		margin = "it can take 1 more failure"
	} else if s.SpareVoters > 1 {
		margin = fmt.Sprintf("it can take %d more failures", s.SpareVoters)
	}
	names := func(names []string) string { return strings.Join(names, ", ") }

	switch {
	case len(diverged) > 0:
		s.Verdict = fmt.Sprintf("DIVERGED: the data differs on %s; keep a copy of the data directory, then wipe it and run `quorate cluster add`", names(diverged))
	case s.SpareVoters < 0:
		s.Verdict = fmt.Sprintf("no quorum: %d of %d voters answer, and it needs %d; start %s on their own data, or run `quorate cluster reconnect` if they have moved, "+
			"or `quorate cluster recover` on a survivor if their data is gone for good", up, voters, quorum, names(down))
	case s.Leader == "":
		s.Verdict = "no leader: an election is under way; if that lasts, look in the nodes' logs for a disk that does not answer"
	case len(down) > 0:
		s.Verdict = fmt.Sprintf("degraded: no answer from %s, and %s; start what is down, or replace it with `quorate cluster add`", names(down), margin)
	case usage.Bytes > usage.QuotaBytes-usage.QuotaBytes/20:
		s.Verdict = fmt.Sprintf("full: the data takes %.0f%% of the quota; delete keys, or run `quorate cluster set quota SIZE`",
			100*float64(usage.Bytes)/float64(usage.QuotaBytes))
	case len(behind) > 0:
		s.Verdict = fmt.Sprintf("degraded: %s still catching up, and %s", names(behind), margin)
	default:
		s.Healthy, s.Verdict = true, "healthy: "+strings.Replace(margin, " more", "", 1)
	}
}
