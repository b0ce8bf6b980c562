package flood

import (
	"crypto/rand"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	prefix     = "greedy/"
	largeKey   = prefix + "large"
	largeBytes = 16 << 10
)

// Flood is many calls that a greedy client sends at once on a batch stream.
type Flood struct {
	name  string
	calls int
	call  func() *pb.Call
}

func (f Flood) String() string { return f.name }

var (
	smallWrites = Flood{"puts with new client ids", 256, func() *pb.Call { return putCall(prefix+"small", 0) }}
	largeWrites = Flood{"large puts", 8, func() *pb.Call { return putCall(largeKey, largeBytes) }}
	largeReads  = Flood{"large gets at level one", 32, func() *pb.Call {
		get := &pb.GetRequest{Header: &pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_ONE}, Key: []byte(largeKey)}
		return &pb.Call{Request: &pb.Call_Get{Get: get}}
	}}
	emptyWrites = Flood{"empty transactions with new client ids", 256, func() *pb.Call {
		return &pb.Call{Request: &pb.Call_Txn{Txn: &pb.TxnRequest{Header: newClientID(), Txn: new(pb.Txn)}}}
	}}
	counts = Flood{"counts", 32, func() *pb.Call {
		count := &pb.ListOp{Range: pb.PrefixRange(nil), CountOnly: true, Delimiter: []byte("\n")}
		txn := &pb.Txn{Then: []*pb.Operation{{Kind: &pb.Operation_List{List: count}}}}
		return &pb.Call{Request: &pb.Call_Txn{Txn: &pb.TxnRequest{Txn: txn}}}
	}}
	// All are the floods that leave something behind, or hold something while they last.
	All = []Flood{smallWrites, largeWrites, largeReads, emptyWrites, counts}
)

func newClientID() *pb.RequestHeader {
	return &pb.RequestHeader{RequestId: &pb.RequestId{Client: []byte(rand.Text()), Sequence: 1, LowestAwaited: 1}}
}

func putCall(key string, bytes int) *pb.Call {
	return &pb.Call{Request: &pb.Call_Put{Put: &pb.PutRequest{Header: newClientID(), Key: []byte(key), Value: make([]byte, bytes)}}}
}

// idleDeletes go through the log, but leave nothing in the state, which keeps a seed cheap.
var idleDeletes = Flood{"deletes of an absent key", 1024, func() *pb.Call {
	return &pb.Call{Request: &pb.Call_Delete{Delete: &pb.DeleteRequest{Target: &pb.DeleteRequest_Key{Key: []byte(prefix)}}}}
}}
