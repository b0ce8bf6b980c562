package server_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/fsm"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestEveryMemberIsAskedBeforeTheFeatureLevelRises(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c := cluster.NodeClient(follower(cluster))
		want := fmt.Sprintf("n1 (up to %d), n2 (up to %[1]d), n3 (up to %[1]d)", fsm.MaxFeatureLevel())
		eventually(t, "the refusal names "+want, func() bool { // a member that is slow to answer is left out
			refused := answer(c.Configure(t.Context(), client.Settings{FeatureLevel: fsm.MaxFeatureLevel() + 1}))
			refused.mustFail(t, client.ErrInvalidRequest)
			return strings.Contains(refused.err.Error(), want)
		})
		put(t, c, "k", "the cluster goes on")
	})
}

func levelOf(t *testing.T, c *client.Client) uint32 {
	t.Helper()
	return answer(c.Configure(t.Context(), client.Settings{})).must(t).FeatureLevel
}

func grant(t *testing.T, c *client.Client) client.LeaseID {
	t.Helper()
	return answer(c.GrantLease(t.Context(), forever)).must(t).ID
}

func TestANewClusterStartsAtTheHighestLevelAndAtVersionOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		cluster.Kill(cluster.Leader()) // the level is settled once the cluster is formed
		c := cluster.Client()
		expectSame(t, "the level", levelOf(t, c), 1)
		expectSame(t, "the first version", put(t, c, "k", "v"), 1)
	})
}

func TestAnUpgradedClusterStaysAtLevelZeroUntilItIsRaised(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{Nodes: 3, Upgraded: true})
		c := cluster.Client()
		before := grant(t, c)
		expectSame(t, "the first lease", before, 1)
		expectSame(t, "the level", levelOf(t, c), 0)

		answer(c.Configure(t.Context(), client.Settings{FeatureLevel: 1})).must(t)
		expectSame(t, "the level", levelOf(t, c), 1)
		if after := grant(t, c); after == before+1 {
			t.Errorf("the next lease is %d, as in any other cluster", after)
		}
		answer(c.RenewLease(t.Context(), before)).must(t)
		converge(t, cluster)
	})
}

func TestANewClusterStartsAtTheHighestLevelThoughItRestartsBeforeItsFirstCommand(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	founder := startFixtureNode(t, dir, func(cfg *server.Config) { cfg.Name = "n1" })
	service := pb.NewClusterServiceClient(founder.conn)
	described := answer(service.Describe(t.Context(), new(pb.DescribeRequest))).must(t)
	answer(service.Form(t.Context(), &pb.FormRequest{Founders: []*pb.Member{described.Node}})).must(t)
	succeed(t, founder.Close())

	expectSame(t, "the level", levelOf(t, startFixtureNode(t, dir, nil).admin), 1)
}

func TestAHalfFormedClusterHandsOutNothingUntilEveryFounderHasAnswered(t *testing.T) {
	t.Parallel()
	var nodes []*fixtureNode
	form, tlsDir := new(pb.FormRequest), ""
	for i := range 3 {
		n := startFixtureNode(t, t.TempDir(), func(cfg *server.Config) {
			tlsDir = cmp.Or(tlsDir, cfg.TLSDir)
			cfg.Name, cfg.TLSDir = fmt.Sprint("n", i+1), tlsDir
		})
		described := answer(pb.NewClusterServiceClient(n.conn).Describe(t.Context(), new(pb.DescribeRequest))).must(t)
		nodes, form.Founders = append(nodes, n), append(form.Founders, described.Node)
	}
	for _, n := range nodes[:2] {
		answer(pb.NewClusterServiceClient(n.conn).Form(t.Context(), form)).must(t)
	}
	eventually(t, "a refusal names the founder that is missing", func() bool {
		granted, err := pb.NewLeaseServiceClient(nodes[0].conn).GrantLease(t.Context(), &pb.GrantLeaseRequest{TtlMs: 1000})
		if err == nil {
			t.Fatalf("lease %d was granted before the level was known", granted.Lease.Id)
		}
		return strings.Contains(err.Error(), "n3") && strings.Contains(err.Error(), "quorate cluster init")
	})

	answer(pb.NewClusterServiceClient(nodes[2].conn).Form(t.Context(), form)).must(t)
	expectSame(t, "the level", levelOf(t, nodes[0].admin), 1)
}
