package server_test

import (
	"bytes"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func ttlMillis(ms int64) *pb.Lifetime { return &pb.Lifetime{Kind: &pb.Lifetime_TtlMs{TtlMs: ms}} }

func putOp(op *pb.PutOp) *pb.Operation { return &pb.Operation{Kind: &pb.Operation_Put{Put: op}} }

func getOp(key string) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Get{Get: &pb.GetOp{Key: []byte(key)}}}
}

func txnOf(ops ...*pb.Operation) *pb.TxnRequest { return &pb.TxnRequest{Txn: &pb.Txn{Then: ops}} }

// requestOfSize returns a transaction of four puts that is so many bytes when encoded.
func requestOfSize(size int) *pb.TxnRequest {
	req := txnOf()
	for i := range 4 {
		req.Txn.Then = append(req.Txn.Then, putOp(&pb.PutOp{Key: []byte{byte(i)}, Value: make([]byte, pb.MaxValueBytes)}))
	}
	last := req.Txn.Then[3].GetPut()
	for proto.Size(req) > size {
		last.Value = last.Value[1:]
	}
	return req
}

// untilDecided sends a transaction that is safe to repeat until it is applied or refused, as any caller must.
// On a slow machine the largest entries take so long to write that their leader stands aside.
func untilDecided(t *testing.T, kv pb.KVServiceClient, req *pb.TxnRequest) (res *pb.TxnResponse, err error) {
	t.Helper()
	eventually(t, "it is applied or refused", func() bool {
		res, err = kv.Txn(t.Context(), req)
		return status.Code(err) != codes.Unavailable && status.Code(err) != codes.Unknown
	})
	return res, err
}

// The numbers are written out, so that a change to a constant fails here.
func TestEachLimitHoldsAtItsEdge(t *testing.T) {
	t.Parallel()
	cluster := three(t)
	kv, c := kvOf(t, cluster, follower(cluster)), cluster.Client()
	key := []byte("k")
	small := putOp(&pb.PutOp{Key: key})
	withKey := func(sequential bool) func(int) *pb.TxnRequest {
		return func(n int) *pb.TxnRequest {
			return txnOf(putOp(&pb.PutOp{Key: bytes.Repeat(key, n), Sequential: sequential}))
		}
	}
	withTTL := func(baseMs int64) func(int) *pb.TxnRequest {
		return func(n int) *pb.TxnRequest {
			return txnOf(putOp(&pb.PutOp{Key: key, Lifetime: ttlMillis(baseMs + int64(n))}))
		}
	}
	for _, limit := range []struct {
		name       string
		edge, past int
		named      string
		request    func(n int) *pb.TxnRequest
	}{
		{"shortest key", 1, 0, "1 to 4096", withKey(false)},
		{"longest key", 4096, 4097, "4 KiB", withKey(false)},
		{"longest sequential key", 4096 - 19, 4097 - 19, "4 KiB", withKey(true)},
		{"value", 1 << 20, 1<<20 + 1, "1 MiB", func(n int) *pb.TxnRequest {
			return txnOf(putOp(&pb.PutOp{Key: key, Value: make([]byte, n)}))
		}},
		{"request", 4 << 20, 4<<20 + 1, "4 MiB", requestOfSize},
		{"conditions", 256, 257, "256", func(n int) *pb.TxnRequest {
			condition := &pb.Condition{Key: key, Operand: &pb.Condition_Exists{}}
			return &pb.TxnRequest{Txn: &pb.Txn{Conditions: slices.Repeat([]*pb.Condition{condition}, n), Otherwise: []*pb.Operation{small}}}
		}},
		{"then-branch", 256, 257, "256", func(n int) *pb.TxnRequest { return txnOf(slices.Repeat([]*pb.Operation{small}, n)...) }},
		{"else-branch", 256, 257, "256", func(n int) *pb.TxnRequest {
			return &pb.TxnRequest{Txn: &pb.Txn{Then: []*pb.Operation{small}, Otherwise: slices.Repeat([]*pb.Operation{small}, n)}}
		}},
		{"depth", 32, 33, "32", func(n int) *pb.TxnRequest {
			req := txnOf(small)
			for range n - 1 {
				req = txnOf(nestedOp(req))
			}
			return req
		}},
		{"nested operations", 1024, 1025, "1024", func(n int) *pb.TxnRequest {
			full := nestedOp(txnOf(slices.Repeat([]*pb.Operation{small}, 254)...))
			return txnOf(append(slices.Repeat([]*pb.Operation{small}, n-4*255), full, full, full, full)...)
		}},
		{"large value", 3 << 19, 3<<19 + 1, "1.5 MiB", func(n int) *pb.TxnRequest {
			return txnOf(putOp(&pb.PutOp{Key: key, Value: make([]byte, n), LargeValue: true}))
		}},
		{"meta", 32, 33, "32", func(n int) *pb.TxnRequest { return txnOf(putOp(&pb.PutOp{Key: key, Meta: make([]uint64, n)})) }},
		{"position in meta", 31, 32, "32", func(n int) *pb.TxnRequest {
			condition := &pb.Condition{Key: key, Operand: &pb.Condition_Meta{Meta: &pb.MetaOperand{Position: uint32(n)}}}
			return &pb.TxnRequest{Txn: &pb.Txn{Conditions: []*pb.Condition{condition}}}
		}},
		{"page", 10_000, 10_001, "10000", func(n int) *pb.TxnRequest {
			return txnOf(&pb.Operation{Kind: &pb.Operation_List{List: &pb.ListOp{PageSize: uint32(n), KeysOnly: true}}})
		}},
		{"client id", 128, 129, "128", func(n int) *pb.TxnRequest {
			req := txnOf(small)
			req.Header = &pb.RequestHeader{RequestId: &pb.RequestId{Client: make([]byte, n), Sequence: 1}}
			return req
		}},
		{"longest TTL", 0, 1, "100 years", withTTL(100 * 365.25 * 24 * 3600 * 1000)},
		{"shortest TTL", 1, 0, "1 ms", withTTL(0)}, // last, as its expiry takes a version
	} {
		t.Run(limit.name, func(t *testing.T) {
			before := get(t, c, "k").ClusterVersion
			_, err := untilDecided(t, kv, limit.request(limit.past))
			expectInvalid(t, err, limit.named)
			expectSame(t, "the version after the refusal", get(t, c, "k").ClusterVersion, before)
			answer(untilDecided(t, kv, limit.request(limit.edge))).must(t)
		})
	}
}

func TestALeasesTTLHasTheLimitsOfAKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		leases := pb.NewLeaseServiceClient(dial(t, lone(t), 0))
		for edge, past := range map[int64]int64{1: 0, pb.MaxTTLMillis: pb.MaxTTLMillis + 1} {
			expectSame(t, "the TTL", answer(leases.GrantLease(t.Context(), &pb.GrantLeaseRequest{TtlMs: edge})).must(t).Lease.TtlMs, edge)
			_, err := leases.GrantLease(t.Context(), &pb.GrantLeaseRequest{TtlMs: past})
			expectInvalid(t, err, "1 ms to 100 years")
		}
	})
}

func TestATransactionWhoseReplyWouldPassTheLimitChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		kv, c := kvOf(t, cluster, follower(cluster)), cluster.Client()
		put(t, c, "full", string(make([]byte, pb.MaxValueBytes)))
		readBack := func(rest int) (*pb.TxnResponse, error) {
			write := putOp(&pb.PutOp{Key: []byte(strconv.Itoa(rest)), Value: make([]byte, rest)})
			return untilDecided(t, kv, txnOf(write, getOp(strconv.Itoa(rest)), getOp("full"), getOp("full"), getOp("full")))
		}
		if size := proto.Size(answer(readBack(pb.MaxValueBytes - 2<<10)).must(t)); size > 4<<20 || size < 4<<20-2<<10 {
			t.Errorf("the reply is %d bytes, want just under 4 MiB", size)
		}
		_, err := readBack(pb.MaxValueBytes)
		expectInvalid(t, err, "4 MiB")
		expect(t, c, strconv.Itoa(pb.MaxValueBytes), "", 0)
	})
}

// partsOf returns m and every message inside it.
func partsOf(t *testing.T, m proto.Message) (parts []protoreflect.Message) {
	answer(m, protorange.Options{Stable: true}.Range(m.ProtoReflect(), func(v protopath.Values) error {
		if part, ok := v.Index(-1).Value.Interface().(protoreflect.Message); ok {
			parts = append(parts, part)
		}
		return nil
	}, nil)).must(t)
	return parts
}

func TestAFieldFromALaterReleaseIsRefusedWhereverItIs(t *testing.T) {
	t.Parallel()
	cluster := lone(t)
	conn := dial(t, cluster, 0)
	key, keys, life := []byte("k"), func() *pb.KeyRange { return pb.PrefixRange([]byte("k")) }, func() *pb.Lifetime { return ttlMillis(1) }
	header := &pb.RequestHeader{RequestId: &pb.RequestId{Client: key, Sequence: 1}}
	txn := &pb.Txn{
		Conditions: []*pb.Condition{{Key: key, Operand: &pb.Condition_Meta{Meta: &pb.MetaOperand{}}}},
		Then: []*pb.Operation{
			getOp("k"), putOp(&pb.PutOp{Key: key, Lifetime: life()}),
			{Kind: &pb.Operation_List{List: &pb.ListOp{Range: keys()}}},
		},
		Otherwise: []*pb.Operation{
			{Kind: &pb.Operation_Delete{Delete: &pb.DeleteOp{Target: &pb.DeleteOp_Range{Range: keys()}}}},
			{Kind: &pb.Operation_Add{Add: &pb.AddOp{Key: key, Lifetime: life()}}},
			{Kind: &pb.Operation_Touch{Touch: &pb.TouchOp{Key: key, Lifetime: life()}}},
		},
	}
	for method, req := range map[string]proto.Message{
		pb.KVService_Get_FullMethodName:             &pb.GetRequest{Header: header, Key: key},
		pb.KVService_Put_FullMethodName:             &pb.PutRequest{Header: header, Key: key, Lifetime: life()},
		pb.KVService_Delete_FullMethodName:          &pb.DeleteRequest{Header: header, Target: &pb.DeleteRequest_Range{Range: keys()}},
		pb.KVService_Touch_FullMethodName:           &pb.TouchRequest{Header: header, Key: key, Lifetime: life()},
		pb.KVService_Add_FullMethodName:             &pb.AddRequest{Header: header, Add: &pb.AddOp{Key: key}},
		pb.KVService_Txn_FullMethodName:             &pb.TxnRequest{Header: header, Txn: txn},
		pb.KVService_List_FullMethodName:            &pb.ListRequest{Header: header, List: &pb.ListOp{Range: keys()}},
		pb.WatchService_Watch_FullMethodName:        &pb.WatchRequest{Header: header, Range: keys()},
		pb.LeaseService_GrantLease_FullMethodName:   &pb.GrantLeaseRequest{Header: header, TtlMs: 1},
		pb.LeaseService_RenewLease_FullMethodName:   &pb.RenewLeaseRequest{Header: header, Id: 1},
		pb.LeaseService_RevokeLease_FullMethodName:  &pb.RevokeLeaseRequest{Header: header, Id: 1},
		pb.LeaseService_InspectLease_FullMethodName: &pb.InspectLeaseRequest{Header: header, Id: 1},
	} {
		for _, part := range partsOf(t, req) {
			name := string(part.Descriptor().Name())
			if name == "RequestHeader" { // it may carry hints
				continue
			}
			part.SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 999, protowire.VarintType), 1))
			t.Run(string(proto.MessageName(req).Name())+"/"+name, func(t *testing.T) {
				// A stream that is refused at once looks the same as a unary call.
				expectInvalid(t, conn.Invoke(t.Context(), method, req, new(pb.TxnResponse)), name+" has a field that this release does not know")
			})
			part.SetUnknown(nil)
		}
	}
	expectSame(t, "the cluster's version", get(t, cluster.Client(), "k").ClusterVersion, 0)
}

func TestAMalformedRequestIsRefusedAndSaysWhy(t *testing.T) {
	t.Parallel()
	kv, key := kvOf(t, lone(t), 0), []byte("k")
	headed := func(h *pb.RequestHeader) *pb.TxnRequest { return &pb.TxnRequest{Header: h} }
	conditional := func(c *pb.Condition) *pb.TxnRequest {
		return &pb.TxnRequest{Txn: &pb.Txn{Conditions: []*pb.Condition{c}}}
	}
	list := func(op *pb.ListOp) *pb.Operation { return &pb.Operation{Kind: &pb.Operation_List{List: op}} }
	for words, req := range map[string]*pb.TxnRequest{
		"not a consistency level":  headed(&pb.RequestHeader{Consistency: 6}),
		"staleness is negative":    headed(&pb.RequestHeader{MaxStalenessMs: -1}),
		"not a session token":      headed(&pb.RequestHeader{Session: "yesterday"}),
		"at least the lowest":      headed(&pb.RequestHeader{RequestId: &pb.RequestId{Client: key, Sequence: 1, LowestAwaited: 2}}),
		"nothing to compare with":  conditional(&pb.Condition{Key: key}),
		"not a comparison":         conditional(&pb.Condition{Key: key, Comparison: 5, Operand: &pb.Condition_Exists{}}),
		"version -1 is negative":   conditional(&pb.Condition{Key: key, Operand: &pb.Condition_Version{Version: -1}}),
		"an operation is empty":    txnOf(&pb.Operation{}),
		"the key is empty":         txnOf(&pb.Operation{Kind: &pb.Operation_Delete{Delete: &pb.DeleteOp{}}}),
		"the lifetime is empty":    txnOf(putOp(&pb.PutOp{Key: key, Lifetime: &pb.Lifetime{}})),
		"not the id of a lease":    txnOf(putOp(&pb.PutOp{Key: key, Lifetime: &pb.Lifetime{Kind: &pb.Lifetime_Lease{}}})),
		"above the upper bound":    txnOf(&pb.Operation{Kind: &pb.Operation_Add{Add: &pb.AddOp{Key: key, Min: new(int64(2)), Max: new(int64(1))}}}),
		"ends before it starts":    txnOf(list(&pb.ListOp{Range: &pb.KeyRange{Start: key, End: []byte("a")}})),
		"delimiter needs a prefix": txnOf(list(&pb.ListOp{Range: &pb.KeyRange{Start: key, End: []byte("z")}, Delimiter: key})),
		"not from this listing":    txnOf(list(&pb.ListOp{Cursor: key})),
		"version 9 does not exist": txnOf(list(&pb.ListOp{At: 9})),
		"folders at a version":     txnOf(list(&pb.ListOp{At: 1, Delimiter: key}), putOp(&pb.PutOp{Key: key})),
	} {
		t.Run(words, func(t *testing.T) {
			_, err := kv.Txn(t.Context(), req)
			expectInvalid(t, err, words)
		})
	}
}

func nestedOp(req *pb.TxnRequest) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Txn{Txn: req.Txn}}
}
