package client_test

import (
	"testing"
	"testing/synctest"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func blank(id string) *pb.DescribeResponse {
	return &pb.DescribeResponse{Node: &pb.Member{Id: id, Address: ":7400", PeerAddress: ":7401"}}
}

func memberOf(cluster, id string, members ...string) *pb.DescribeResponse {
	d := blank(id)
	d.ClusterId = cluster
	for _, id := range members {
		d.Members = append(d.Members, &pb.Member{Id: id, Name: "named " + id})
	}
	return d
}

func startIdentities(t *testing.T, identities ...*pb.DescribeResponse) *fakeCluster {
	fakes := startFakes(t, len(identities), script{})
	for i, identity := range identities {
		fakes.nodes[i].identity.Store(identity)
	}
	return fakes
}

func wantForms(t *testing.T, fakes *fakeCluster, want ...*pb.FormRequest) {
	t.Helper()
	for i, node := range fakes.nodes {
		if got := node.form.Load(); !proto.Equal(got, want[i]) {
			t.Errorf("node %d was sent %v, want %v", i, got, want[i])
		}
	}
}

func TestInitWaitsForEveryNodeAndFillsInNamesAndHosts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		named := &pb.Member{Id: "a", Name: "oak", Address: "oak.example:1", PeerAddress: "oak.example:2"}
		fakes := startIdentities(t, &pb.DescribeResponse{Node: named}, blank("b"))
		late := fakes.nodes[1]
		late.dead.Store(true)
		res := try(connect(t, fakes.endpoints()...).InitCluster(ctx, client.InitClusterRequest{OnWait: func(endpoint string, _ error) {
			if endpoint == late.address {
				wantForms(t, fakes, nil, nil)
				late.dead.Store(false)
			}
		}})).ok(t)

		form := &pb.FormRequest{Founders: []*pb.Member{named, {Id: "b", Name: "n2", Address: late.address, PeerAddress: "127.0.0.1:7401"}}}
		wantForms(t, fakes, form, form)
		equal(t, "cluster", res.ClusterID, "c1")
		equal(t, "already formed", res.AlreadyFormed, false)
		for i, a := range fakes.calls() {
			equal(t, "node read through", a.node.address, fakes.nodes[i].address)
		}
		equal(t, "reads", len(fakes.calls()), 2)
	})
}

func TestInitFinishesAHalfDoneOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		formed := memberOf("c1", "b", "a", "b")
		fakes := startIdentities(t, blank("a"), formed)
		equal(t, "already formed", try(connect(t, fakes.endpoints()...).InitCluster(ctx, client.InitClusterRequest{})).ok(t).AlreadyFormed, false)
		wantForms(t, fakes, &pb.FormRequest{Founders: formed.GetMembers(), ClusterId: "c1"}, nil)
	})
}

func TestInitOfNodesThatDoNotBelongTogetherChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		for says, identities := range map[string][]*pb.DescribeResponse{
			"are the same node":       {blank("a"), blank("b"), blank("a")},
			"is in cluster c2":        {blank("a"), memberOf("c1", "b", "a", "b"), memberOf("c2", "c", "c")},
			"not one of its founders": {blank("a"), memberOf("c1", "b", "a", "b"), blank("c")},
		} {
			fakes := startIdentities(t, identities...)
			mentions(t, try(connect(t, fakes.endpoints()...).InitCluster(ctx, client.InitClusterRequest{})).fails(t, client.ErrInvalidRequest), says, fakes.nodes[2].address)
			wantForms(t, fakes, nil, nil, nil)
		}
	})
}
