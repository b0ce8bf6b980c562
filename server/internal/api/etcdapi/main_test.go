package etcdapi_test

import (
	"context"
	"testing"
	"testing/synctest"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/server/servertest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// node is the raw stubs of one node.
type node struct {
	t    *testing.T
	ctx  context.Context
	conn *grpc.ClientConn
	pb.KVClient
	pb.LeaseClient
	pb.WatchClient
	pb.ClusterClient
	pb.MaintenanceClient
	pb.AuthClient
}

func connect(t *testing.T, cluster *servertest.Cluster, i int) *node {
	return connectWith(t, cluster, i, insecure.NewCredentials())
}

func connectWith(t *testing.T, cluster *servertest.Cluster, i int, transport credentials.TransportCredentials, more ...grpc.DialOption) *node {
	t.Helper()
	conn, err := grpc.NewClient("passthrough:///"+cluster.EtcdAddress(i), append(more,
		grpc.WithTransportCredentials(transport), grpc.WithContextDialer(cluster.Dial), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(64<<20)))...)
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return &node{
		t, t.Context(), conn, pb.NewKVClient(conn), pb.NewLeaseClient(conn), pb.NewWatchClient(conn),
		pb.NewClusterClient(conn), pb.NewMaintenanceClient(conn), pb.NewAuthClient(conn),
	}
}

// inCluster runs a test in a bubble, through a node that does not lead unless it is alone.
func inCluster(t *testing.T, nodes int, test func(*testing.T, *servertest.Cluster, *node)) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{Nodes: nodes, Etcd: true})
		test(t, cluster, connect(t, cluster, (cluster.Leader()+1)%nodes))
	})
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// refused requires an error with the code and the exact text of another.
func refused(t *testing.T, got, want error) {
	t.Helper()
	if g, w := status.Convert(got), status.Convert(want); g.Code() != w.Code() || g.Message() != w.Message() {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func (n *node) put(key, value string) (revision int64) {
	n.t.Helper()
	resp, err := n.Put(n.ctx, &pb.PutRequest{Key: []byte(key), Value: []byte(value)})
	check(n.t, err)
	return resp.Header.Revision
}

func (n *node) list(start, end string) *pb.RangeResponse {
	n.t.Helper()
	resp, err := n.Range(n.ctx, &pb.RangeRequest{Key: []byte(start), RangeEnd: []byte(end)})
	check(n.t, err)
	return resp
}

func (n *node) grant(seconds int64) int64 {
	n.t.Helper()
	resp, err := n.LeaseGrant(n.ctx, &pb.LeaseGrantRequest{TTL: seconds})
	check(n.t, err)
	return resp.ID
}

func putA() *pb.RequestOp {
	return &pb.RequestOp{Request: &pb.RequestOp_RequestPut{RequestPut: &pb.PutRequest{Key: []byte("a")}}}
}

func nested(then, otherwise []*pb.RequestOp) *pb.RequestOp {
	return &pb.RequestOp{Request: &pb.RequestOp_RequestTxn{RequestTxn: &pb.TxnRequest{Success: then, Failure: otherwise}}}
}
