package server_test

import (
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

func kvOf(t *testing.T, cluster *servertest.Cluster, node int) pb.KVServiceClient {
	return pb.NewKVServiceClient(dial(t, cluster.Endpoints()[node]))
}

// expectRefusal requires a gRPC status that carries an Error, whose message has the given words.
func expectRefusal(t *testing.T, err error, grpcCode codes.Code, code pb.ErrorCode, words string) {
	t.Helper()
	s := status.Convert(err)
	if s.Code() != grpcCode || len(s.Details()) != 1 {
		t.Fatalf("got %v, want %v with an Error in its details", err, grpcCode)
	}
	if e, _ := s.Details()[0].(*pb.Error); e.GetCode() != code || !strings.Contains(e.GetMessage(), words) {
		t.Fatalf("got %v: %q, want %v with %q", e.GetCode(), e.GetMessage(), code, words)
	}
}

func expectInvalid(t *testing.T, err error, words string) {
	t.Helper()
	expectRefusal(t, err, codes.InvalidArgument, pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, words)
}

func TestAGeneratedClientIsServedByAFollower(t *testing.T) {
	t.Parallel()
	cluster := three(t)
	ctx, kv, key := t.Context(), kvOf(t, cluster, follower(cluster)), []byte("k")
	cas := func(version int64, want pb.Status) *pb.CasResponse {
		t.Helper()
		res := answer(kv.Cas(ctx, &pb.CasRequest{Key: key, Value: []byte("11"), ComparedVersion: version})).must(t)
		expectSame(t, "the status of the CAS", res.Status, want)
		return res
	}

	cas(1, pb.Status_KEY_NOT_FOUND)
	first := answer(kv.Put(ctx, &pb.PutRequest{Key: key, Value: []byte("10")})).must(t).Version
	lost := cas(0, pb.Status_VERSION_MISMATCH)
	expectSame(t, "the version in a mismatch", lost.Version, first)
	expectSame(t, "the value in a mismatch", string(lost.Current.GetValue()), "10")
	won := cas(first, pb.Status_SUCCESS).Version

	touched := answer(kv.Touch(ctx, &pb.TouchRequest{Key: key, Lifetime: ttlMillis(3_600_000)})).must(t)
	expectSame(t, "the cluster's version after a touch", touched.Header.Version, won)
	got := answer(kv.Get(ctx, &pb.GetRequest{Key: key})).must(t).Entry
	expectSame(t, "the version and TTL", []int64{got.GetVersion(), got.GetTtlMs()}, []int64{won, 3_600_000})
	expectSame(t, "the sum", answer(kv.Add(ctx, &pb.AddRequest{Add: &pb.AddOp{Key: key, Delta: 4}})).must(t).Sum, 15)
	deleted := answer(kv.Delete(ctx, &pb.DeleteRequest{Target: &pb.DeleteRequest_Key{Key: key}, WithPrevious: true})).must(t)
	expectSame(t, "the deleted value", string(deleted.Previous[0].Value), "15")
}

func TestACasWithoutAVerdictSaysWhetherItIsInDoubt(t *testing.T) {
	t.Parallel()
	cluster := three(t)
	leader := cluster.Leader()
	kv := kvOf(t, cluster, leader)
	failure := func(key string) pb.ErrorCode {
		t.Helper()
		res := answer(kv.Cas(t.Context(), &pb.CasRequest{Key: []byte(key)})).must(t)
		if res.Status != pb.Status_ERROR || res.Error.GetMessage() == "" {
			t.Fatalf("got %v, want ERROR with a message", res)
		}
		return res.Error.Code
	}
	expectSame(t, "the code for an empty key", failure(""), pb.ErrorCode_ERROR_CODE_INVALID_REQUEST)

	// The leader logs this one before it finds out that it is alone.
	put(t, cluster.NodeClient(leader), "connected", "")
	cluster.Slow((leader+1)%3, forever)
	cluster.Slow((leader+2)%3, forever)
	expectSame(t, "the code for a logged CAS", failure("doubt"), pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN)

	cluster.Partition(leader)
	eventually(t, "the node knows that it has no leader", func() bool { return failure("doubt") == pb.ErrorCode_ERROR_CODE_UNAVAILABLE })
	expectSame(t, "the code without a leader", failure("refused"), pb.ErrorCode_ERROR_CODE_UNAVAILABLE)
	cluster.Heal()
	expect(t, cluster.Client(), "refused", "", 0)
}

func TestARequestIDMakesAWriteHappenOnce(t *testing.T) {
	t.Parallel()
	cluster := three(t)
	add := func(node int, sequence, lowestAwaited uint64, delta int64) (*pb.AddResponse, error) {
		id := &pb.RequestId{Client: []byte("me"), Sequence: sequence, LowestAwaited: lowestAwaited}
		return kvOf(t, cluster, node).Add(t.Context(), &pb.AddRequest{
			Header: &pb.RequestHeader{RequestId: id}, Add: &pb.AddOp{Key: []byte("n"), Delta: delta},
		})
	}
	first := answer(add(0, 1, 1, 5)).must(t)
	retryEverywhere := func(when string) {
		for node := range 3 {
			if again := answer(add(node, 1, 1, 5)).must(t); !proto.Equal(again, first) {
				t.Fatalf("%s, a retry through node %d got %v, want %v", when, node, again, first)
			}
		}
	}
	put(t, cluster.Client(), "other", "")
	retryEverywhere("after another write")
	for node := range 3 {
		cluster.Restart(node)
		get(t, cluster.NodeClient(node), "n")
	}
	retryEverywhere("after restarts")

	_, err := add(1, 1, 1, 6)
	expectInvalid(t, err, "different request")
	second := answer(add(1, 2, 2, 1)).must(t)
	_, err = add(2, 1, 1, 5)
	expectRefusal(t, err, codes.Unknown, pb.ErrorCode_ERROR_CODE_TOO_LATE, "confirmed")
	expect(t, cluster.Client(), "n", "6", second.Entry.Version)
}

func TestHealthFollowsTheQuorum(t *testing.T) {
	t.Parallel()
	cluster := three(t)
	node := follower(cluster)
	health := healthpb.NewHealthClient(dial(t, cluster.Endpoints()[node]))
	becomes := func(want healthpb.HealthCheckResponse_ServingStatus) {
		for _, service := range []string{"", "quorate.v1.KVService"} {
			eventually(t, "the node is "+want.String(), func() bool {
				return answer(health.Check(t.Context(), &healthpb.HealthCheckRequest{Service: service})).must(t).Status == want
			})
		}
	}
	becomes(healthpb.HealthCheckResponse_SERVING)
	cluster.Partition(node)
	becomes(healthpb.HealthCheckResponse_NOT_SERVING)
	cluster.Heal()
	becomes(healthpb.HealthCheckResponse_SERVING)
}

func TestReflectionDescribesEveryService(t *testing.T) {
	t.Parallel()
	stream := answer(reflectionpb.NewServerReflectionClient(dial(t, lone(t).Endpoints()[0])).ServerReflectionInfo(t.Context())).must(t)
	ask := func(req *reflectionpb.ServerReflectionRequest) *reflectionpb.ServerReflectionResponse {
		answer(req, stream.Send(req)).must(t)
		return answer(stream.Recv()).must(t)
	}
	listed := ask(&reflectionpb.ServerReflectionRequest{
		MessageRequest: &reflectionpb.ServerReflectionRequest_ListServices{},
	}).GetListServicesResponse().GetService()
	for _, name := range []string{"quorate.v1.KVService", "quorate.v1.LeaseService", "quorate.v1.WatchService", "quorate.v1.ClusterService"} {
		if !slices.ContainsFunc(listed, func(s *reflectionpb.ServiceResponse) bool { return s.Name == name }) {
			t.Errorf("%s is not among %v", name, listed)
		}
		described := ask(&reflectionpb.ServerReflectionRequest{
			MessageRequest: &reflectionpb.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: name},
		})
		if len(described.GetFileDescriptorResponse().GetFileDescriptorProto()) == 0 {
			t.Errorf("%s is not described: %v", name, described)
		}
	}
}
