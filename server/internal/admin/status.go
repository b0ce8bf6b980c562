package admin

import (
	"context"
	"slices"
	"strings"
	"sync"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// Health is how the cluster is, as this node sees it.
type Health struct {
	Status  *pb.StatusResponse
	Members []MemberHealth
	// Diverged reports whether this node's own state differed at the last periodic comparison.
	Diverged bool
}

// Health asks every member how it is, and judges the cluster for a tenant, whose use of its limits
// alone counts. With an error, as on a blank node, the Health has no status and no members.
func (c *Cluster) Health(ctx context.Context, tenant int64) (Health, error) {
	var (
		differing []string
		releases  map[string]string
		comparing sync.WaitGroup
	)
	comparing.Go(func() { differing = compareDigests(ctx, c.store) })
	comparing.Go(func() { releases = askReleases(ctx, c.store) })
	statuses, err := c.store.Status(ctx)
	comparing.Wait()
	h := Health{Diverged: c.checker.differs()}
	if err != nil {
		return h, apierror.FromRead(err)
	}
	h.Status = &pb.StatusResponse{ClusterId: c.store.ClusterID()}
	for _, s := range statuses {
		if s.Leader {
			h.Status.Leader = s.Name
		}
		m := healthOf(s, slices.Contains(differing, s.Name))
		shown := m.proto()
		shown.Release = releases[s.ID]
		h.Members, h.Status.Members = append(h.Members, m), append(h.Status.Members, shown)
	}
	judge(h.Status, h.Members, c.machine.Keyspace(tenant).Usage())
	return h, nil
}

// askReleases returns the release of each member that says, by its id.
func askReleases(ctx context.Context, members forward.Members) map[string]string {
	replies, _ := members.OnEach(ctx, forward.OpRelease, nil) // a blank node has nobody to ask
	releases := map[string]string{}
	for _, reply := range replies {
		if reply.Err == nil {
			releases[reply.ID] = strings.ToValidUTF8(string(reply.Body), "?")
		}
	}
	return releases
}

func (m MemberHealth) proto() *pb.MemberStatus {
	status := &pb.MemberStatus{
		Member: memberProto(m.Member), Role: pb.Role_ROLE_FOLLOWER,
		Reachable: m.Fault != unreachable, Lag: m.Lag, Problem: m.problem(), Diverged: m.Fault == diverged, Fault: string(m.Fault),
	}
	if m.Leader {
		status.Role = pb.Role_ROLE_LEADER
	} else if m.Learner {
		status.Role = pb.Role_ROLE_LEARNER
	}
	return status
}
