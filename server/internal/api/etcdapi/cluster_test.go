package etcdapi_test

import (
	"slices"
	"strings"
	"testing"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestMembersAndTheLeaderAreReportedAsTheyAre(t *testing.T) {
	inCluster(t, 3, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		leader := cluster.Leader()
		list, err := n.MemberList(n.ctx, &pb.MemberListRequest{Linearizable: true})
		check(t, err)
		for i := range 3 {
			if urls := list.Members[i].ClientURLs; !slices.Equal(urls, []string{"http://" + cluster.EtcdAddress(i)}) {
				t.Errorf("member %d is at %v", i, urls)
			}
		}
		s, err := n.Status(n.ctx, new(pb.StatusRequest))
		check(t, err)
		if s.Leader != list.Members[leader].ID || s.Header.MemberId != list.Members[(leader+1)%3].ID || s.Version != "3.7.0" || len(s.Errors) > 0 {
			t.Errorf("the status is %v among %v", s, list.Members)
		}

		cluster.Kill(leader)
		cluster.Kill((leader + 2) % 3)
		_, _ = n.Range(n.ctx, &pb.RangeRequest{Key: []byte("k")}) // by whose end the node has noticed
		if s, err := n.Status(n.ctx, new(pb.StatusRequest)); s.GetLeader() != 0 || !slices.Contains(s.GetErrors(), "etcdserver: no leader") {
			t.Errorf("without a quorum the status is %v, %v", s, err)
		}
		if list, err := n.MemberList(n.ctx, new(pb.MemberListRequest)); err != nil || len(list.Members[leader].ClientURLs) != 1 {
			t.Errorf("without a quorum the members are %v, %v", list, err)
		}
	})
}

func TestAFullQuotaIsAnAlarmUntilThereIsRoom(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		alarms := func() []*pb.AlarmMember {
			resp, err := n.Alarm(n.ctx, new(pb.AlarmRequest))
			check(t, err)
			return resp.Alarms
		}
		n.put("k", strings.Repeat("v", 1<<20))
		check(t, errorOf(cluster.Client().Configure(n.ctx, client.Settings{QuotaBytes: 1 << 20})))
		refused(t, errorOf(n.Put(n.ctx, &pb.PutRequest{Key: []byte("more")})), rpctypes.ErrGRPCNoSpace)
		if got := alarms(); len(got) != 1 || got[0].Alarm != pb.AlarmType_NOSPACE {
			t.Errorf("the alarms are %v", got)
		}
		n.put("k", "")
		check(t, errorOf(n.Defragment(n.ctx, new(pb.DefragmentRequest))))
		if got := alarms(); len(got) > 0 {
			t.Errorf("with room, the alarms are %v", got)
		}
	})
}

func TestEachCallThatIsNotServedNamesQuoratesCommand(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		served := []string{"MemberList", "Alarm", "Status", "Defragment", "Authenticate", "AuthStatus"}
		for _, service := range []grpc.ServiceDesc{pb.Cluster_ServiceDesc, pb.Maintenance_ServiceDesc, pb.Auth_ServiceDesc} {
			var names []string
			for _, m := range service.Methods {
				names = append(names, m.MethodName)
			}
			for _, m := range service.Streams {
				names = append(names, m.StreamName)
			}
			for _, name := range names {
				err := n.conn.Invoke(n.ctx, "/"+service.ServiceName+"/"+name, new(emptypb.Empty), new(emptypb.Empty))
				if advised := status.Code(err) == codes.Unimplemented && strings.Contains(err.Error(), "`quorate "); advised == slices.Contains(served, name) {
					t.Errorf("%s gives %v", name, err)
				}
			}
		}
	})
}
