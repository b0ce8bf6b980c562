package server_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

func kvOf(t *testing.T, cluster *servertest.Cluster, node int) pb.KVServiceClient {
	return pb.NewKVServiceClient(dial(t, cluster, node))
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
	synctest.Test(t, func(t *testing.T) {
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
	})
}

func TestACasWithoutAnAnswerSaysWhetherItIsInDoubt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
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
	})
}

func TestARequestIDMakesAWriteHappenOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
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
	})
}

func TestTheHealthOfEveryServiceFollowsTheQuorum(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		node := follower(cluster)
		health := healthpb.NewHealthClient(dial(t, cluster, node))
		services := []string{""}
		protoregistry.GlobalFiles.RangeFilesByPackage("quorate.v1", func(file protoreflect.FileDescriptor) bool {
			for i := range file.Services().Len() {
				services = append(services, string(file.Services().Get(i).FullName()))
			}
			return true
		})
		becomes := func(want healthpb.HealthCheckResponse_ServingStatus) {
			for _, service := range services {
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
	})
}

// dialWith connects to a cluster's first node with options of the test's own.
func dialWith(t *testing.T, cluster *servertest.Cluster, opts ...grpc.DialOption) *grpc.ClientConn {
	conn := answer(grpc.NewClient(cluster.Endpoints()[0], append(opts, grpc.WithContextDialer(cluster.Dial), grpc.WithTransportCredentials(insecure.NewCredentials()))...)).must(t)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func TestAGzipRequestIsServedWithinTheLimitsOfItsFullSize(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		//nolint:staticcheck // the newer way registers gzip for the whole process, and so would do it for the node
		conn := dialWith(t, lone(t), grpc.WithCompressor(grpc.NewGZIPCompressor()), grpc.WithDecompressor(grpc.NewGZIPDecompressor()))
		ctx, kv, key := t.Context(), pb.NewKVServiceClient(conn), []byte("k")
		putZeros := func(n int) error { return answer(kv.Put(ctx, &pb.PutRequest{Key: key, Value: make([]byte, n)})).err }

		answer(0, putZeros(pb.MaxValueBytes)).must(t)
		expectInvalid(t, putZeros(pb.MaxValueBytes+1), "1 MiB")
		expectSame(t, "the code past the largest message", status.Code(putZeros(pb.MaxFrameBytes)), codes.ResourceExhausted)

		batch := answer(kv.Batch(ctx)).must(t)
		answer(0, batch.Send(&pb.BatchRequest{Calls: []*pb.Call{{Request: &pb.Call_Get{Get: &pb.GetRequest{Key: key}}}}})).must(t)
		var replies []*pb.Reply
		for len(replies) == 0 {
			replies = answer(batch.Recv()).must(t).Replies
		}
		expectSame(t, "the length of the value", len(replies[0].GetGet().GetEntry().GetValue()), pb.MaxValueBytes)
	})
}

func TestALargeRefusalReachesAClientThatTakes8KiBOfMetadata(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t)
		ctx, c := t.Context(), cluster.Client()
		conn := dialWith(t, cluster, grpc.WithMaxHeaderListSize(8<<10))
		large := strings.Repeat("v", 20_000)
		for _, key := range []string{"k", strings.Repeat("\xff", pb.MaxKeyBytes), strings.Repeat("é", pb.MaxKeyBytes/2)} {
			for value, arrives := range map[string]string{"7": "7", large: ""} {
				meta := slices.Repeat([]uint64{math.MaxUint64}, pb.MaxMeta)
				version := answer(c.PutWith(ctx, client.PutRequest{Key: key, Value: []byte(value), Meta: meta, TTL: time.Hour})).must(t).Version

				_, err := pb.NewKVServiceClient(conn).Txn(ctx, &pb.TxnRequest{Txn: &pb.Txn{Then: []*pb.Operation{
					{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: []byte(key), Value: []byte("1")}}},
					{Kind: &pb.Operation_Add{Add: &pb.AddOp{Key: []byte(key), Delta: 1, Max: new(int64(1))}}},
				}}})
				expectRefusal(t, err, codes.FailedPrecondition, pb.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS, "above the maximum of 1")
				refusal := status.Convert(err).Details()[0].(*pb.Error)
				expectSame(t, "the versions", []int64{refusal.Header.GetVersion(), refusal.Current.GetVersion()}, []int64{version, version})
				expectSame(t, "the entry", []string{string(refusal.Current.Key), string(refusal.Current.Value)}, []string{key, arrives})

				add := client.OpAddWith(client.AddRequest{Key: key, Delta: 1, Max: new(int64(1))})
				_, err = c.NewTransaction().Then(client.OpPut(key, []byte("1")), add).Commit(ctx)
				if whole, ok := errors.AsType[*client.OutOfBoundsError](err); !ok || string(whole.Current.Value) != value {
					t.Fatalf("the Go client got %v, want the refusal with all of the value", err)
				}
			}
		}
	})
}

func TestReflectionDescribesEveryService(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stream := answer(reflectionpb.NewServerReflectionClient(dial(t, lone(t), 0)).ServerReflectionInfo(t.Context())).must(t)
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
	})
}
