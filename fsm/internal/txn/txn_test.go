package txn

import (
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/fsm/internal/lease"
	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func newEnv() Env {
	keys := mvcc.New()
	return Env{Keys: keys, Leases: lease.NewLessor(keys), QuotaBytes: 1000, Budget: Budget{ResultBytes: 100, ScannedKeys: MaxScannedKeys}}
}

func TestEveryKindOfOperationRuns(t *testing.T) {
	op := new(pb.Operation)
	txn, r := &pb.Txn{Then: []*pb.Operation{op}}, op.ProtoReflect()
	if Run(newEnv(), txn, new(Arena)).GetRefusal() == nil {
		t.Error("an operation of no kind is not refused")
	}
	kinds := r.Descriptor().Oneofs().ByName("kind").Fields()
	for i := range kinds.Len() {
		r.Set(kinds.Get(i), r.NewField(kinds.Get(i)))
		if refusal := Run(newEnv(), txn, new(Arena)).GetRefusal(); refuse.Reason(refusal.GetReason()) == refuse.UnknownOperation {
			t.Errorf("the operation %s has no case in operate", kinds.Get(i).Name())
		}
	}
}

func TestATransactionThatCostsTooMuchChangesNothing(t *testing.T) {
	key := []byte("k")
	put := func(size int) *pb.Operation {
		return &pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: key, Value: make([]byte, size)}}}
	}
	for want, ops := range map[refuse.Reason][]*pb.Operation{
		refuse.OverQuota:       {put(1000)},
		refuse.NoRoomForResult: {put(100), {Kind: &pb.Operation_Get{Get: &pb.GetOp{Key: key}}}},
		refuse.CountTooLarge:   {put(1), {Kind: &pb.Operation_List{List: &pb.ListOp{CountOnly: true}}}},
	} {
		env := newEnv()
		if got := Run(env, &pb.Txn{Then: ops}, new(Arena)).GetRefusal(); refuse.Reason(got.GetReason()) != want || env.Keys.Rows() != 0 || env.Keys.Version() != 0 {
			t.Errorf("got %v and %d rows, want %v and none", got, env.Keys.Rows(), want)
		}
	}
}

func TestACounterIsWhatParseIntAccepts(t *testing.T) {
	for _, sign := range []string{"", "+", "-", "+-", " "} {
		for _, zeros := range []string{"", "0", strings.Repeat("0", 100)} {
			for _, rest := range []string{"", "7", "-7", "+7", "x7", "1_0", "7 ", "9223372036854775807", "9223372036854775808", "9223372036854775809", "10000000000000000000"} {
				value := sign + zeros + rest
				want, err := strconv.ParseInt(value, 10, 64)
				if got, ok := parseCounter([]byte(value)); ok != (err == nil) || ok && got != want {
					t.Errorf("%q gives %d and %t, want %d and %v", value, got, ok, want, err)
				}
			}
		}
	}
}

func TestAddRefusesALargeValueWithoutCopyingIt(t *testing.T) {
	const size = 1 << 20
	env, key := newEnv(), []byte("k")
	env.QuotaBytes = 2 * size
	Run(env, &pb.Txn{Then: []*pb.Operation{{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: key, Value: make([]byte, size)}}}}}, new(Arena))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	got := Run(env, &pb.Txn{Then: []*pb.Operation{{Kind: &pb.Operation_Add{Add: &pb.AddOp{Key: key, Delta: 1}}}}}, new(Arena)).GetRefusal()
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; refuse.Reason(got.GetReason()) != refuse.NotANumber || allocated >= size {
		t.Errorf("got %v after allocating %d bytes", got, allocated)
	}
}
