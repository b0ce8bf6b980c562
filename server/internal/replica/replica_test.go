package replica

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// localStore is a leader of the first release that applies each command at once. One of its
// voters never does.
type localStore struct {
	machine *fsm.Machine
	now     int64
	rounds  int
	work    []raftstore.Op
	leading bool // whether it says that this node leads
}

func (s *localStore) Leadership() (raftstore.Leadership, <-chan struct{}) {
	return raftstore.Leadership{Leading: s.leading}, nil
}

func (*localStore) ClusterID() string                          { return "cluster" }
func (*localStore) Founder() bool                              { return false }
func (s *localStore) Now() int64                               { return s.now }
func (*localStore) Slowness() time.Duration                    { return 0 }
func (*localStore) Synced(time.Duration) bool                  { return false }
func (*localStore) AwaitApplied(context.Context, uint64) error { return nil }

func (s *localStore) Sync(context.Context) (int64, error) {
	s.rounds++
	return s.now, nil
}

func (*localStore) AwaitVoters(ctx context.Context, _ uint64) []string {
	<-ctx.Done()
	return []string{"n2"}
}

func (s *localStore) OnLeader(_ context.Context, op raftstore.Op, body []byte) ([]byte, error) {
	switch s.work = append(s.work, op); op {
	case forward.OpRead:
		return proto.Marshal(new(logv1.Result))
	case forward.OpWriteGroup:
		return nil, fmt.Errorf("%w: the leader runs an older release", raftstore.ErrUnavailable)
	}
	index, _ := s.machine.Position()
	results, err := s.machine.Apply(index+1, s.now, [][]byte{body})
	if err != nil {
		return nil, err
	}
	return results[0], nil
}

func newReplica() (*Replica, *localStore) {
	store := &localStore{machine: fsm.New(), now: 1}
	return New(store, store.machine, admission.NewScheduler()), store
}

func commandOf(op *pb.Operation) *logv1.Command {
	return &logv1.Command{Kind: &logv1.Command_Txn{Txn: &pb.Txn{Then: []*pb.Operation{op}}}}
}

func get() *logv1.Command {
	return commandOf(&pb.Operation{Kind: &pb.Operation_Get{Get: &pb.GetOp{Key: []byte("k")}}})
}

func encode(commands ...*logv1.Command) Writes {
	return Encode(func(yield func(*pb.RequestHeader, *logv1.Command) bool) {
		for _, cmd := range commands {
			if !yield(nil, cmd) {
				return
			}
		}
	})
}

func putOf(valueBytes int) *logv1.Command {
	return commandOf(&pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: []byte("k"), Value: make([]byte, valueBytes)}}})
}

func TestAGroupOfWritesStaysWithinItsBoundsUnlessItHasOnlyOne(t *testing.T) {
	for valueBytes, want := range map[int]int{0: forward.MaxGroupCommands, forward.MaxGroupBytes / 3: 2, pb.MaxValueBytes: 1} {
		if got := encode(slices.Repeat([]*logv1.Command{putOf(valueBytes)}, 1000)...).Len(); got != want {
			t.Errorf("a group has %d writes of %d bytes, want %d", got, valueBytes, want)
		}
	}
}

// A node that leads can be deposed by one of the first release before its group is proposed.
func TestBelowLevelOneAGroupThatMeetsAnOldLeaderIsHandedBackToBeWrittenOneByOne(t *testing.T) {
	for leading, attempts := range map[bool]int{false: 0, true: 1} {
		r, store := newReplica()
		store.leading = leading
		results, err := r.Write(t.Context(), encode(putOf(1), putOf(2)))
		check(t, err)
		if len(results) != 2 || len(results[0])+len(results[1]) > 0 || len(store.work) != attempts {
			t.Errorf("leading is %t: got %q after the work %v", leading, results, store.work)
		}
	}
}

func TestOnlyTheReadsThatNeedOneTakeAReadIndexRound(t *testing.T) {
	for name, test := range map[string]struct {
		header            *pb.RequestHeader
		rounds, forwarded int
	}{
		"quorum":            {nil, 1, 0},
		"one":               {&pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_ONE}, 0, 1},
		"session":           {&pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_SESSION, Session: sessionToken("cluster", 0)}, 0, 0},
		"eventual":          {&pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_EVENTUAL}, 0, 0},
		"eventual, too old": {&pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_EVENTUAL, MaxStalenessMs: 1}, 1, 0},
	} {
		r, store := newReplica()
		if _, err := r.Read(t.Context(), test.header, get()); err != nil || store.rounds != test.rounds || len(store.work) != test.forwarded {
			t.Errorf("%s: got %v after %d rounds and the work %v", name, err, store.rounds, store.work)
		}
	}
}

func TestReadsAtOneIndexTakeNoFurtherRoundAndHaveAnOverdueKeyExpiredFirst(t *testing.T) {
	r, store := newReplica()
	put := commandOf(&pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: []byte("k"), Lifetime: &pb.Lifetime{Kind: &pb.Lifetime_TtlMs{TtlMs: 1}}}}})
	_, err := r.Write(t.Context(), encode(put))
	check(t, err)

	store.now += time.Millisecond.Microseconds()
	index, err := r.ReadIndex(t.Context())
	check(t, err)
	if res, err := r.TryRead(new(fsm.Arena), index, command.Classify(get())); res != nil || err != nil {
		t.Errorf("an overdue key was read without waiting: %v, %v", res, err)
	}
	for range 2 {
		res, err := r.ReadAt(t.Context(), index, nil, get())
		check(t, err)
		if res.Results[0].Entry != nil || store.machine.Usage().Keys > 0 {
			t.Fatalf("read %v, and %d keys are left", res, store.machine.Usage().Keys)
		}
	}
	if store.rounds != 1 || len(store.work) != 2 {
		t.Errorf("it took %d rounds and the work %v, want one round, the put and one expiry", store.rounds, store.work)
	}
}

// impatientStore ends a read that has had its key expired, and still finds it.
type impatientStore struct{ *localStore }

func (s impatientStore) AwaitApplied(context.Context, uint64) error {
	if s.machine.Keyspace(1).Usage().Keys > 0 {
		return raftstore.ErrUnavailable
	}
	return nil
}

func TestAnOverdueKeyIsExpiredInTheReadersTenant(t *testing.T) {
	r, store := newReplica()
	r.store = impatientStore{store}
	create := &logv1.Command{Kind: &logv1.Command_CreateTenant{CreateTenant: &pb.Tenant{Name: "red"}}}
	put, read := putOf(1), get()
	put.Tenant, read.Tenant = 1, 1
	put.GetTxn().Then[0].GetPut().Lifetime = &pb.Lifetime{Kind: &pb.Lifetime_TtlMs{TtlMs: 1}}
	for _, cmd := range []*logv1.Command{create, put} {
		_, err := r.Write(t.Context(), encode(cmd))
		check(t, err)
	}
	store.now += time.Millisecond.Microseconds()
	res, err := r.Read(t.Context(), nil, read)
	if err != nil || res.Results[0].Entry != nil || res.Version != 2 {
		t.Errorf("got %v and %v, want no key after its expiry at version 2", res, err)
	}
}

func TestLevelAllWaitsTwoSecondsOrMostOfItsCallersTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := newReplica()
		for timeout, want := range map[time.Duration]time.Duration{time.Hour: 2 * time.Second, time.Second: 750 * time.Millisecond} {
			ctx, cancel := context.WithTimeout(t.Context(), timeout)
			began := time.Now()
			err := r.NotOnAll(&logv1.Result{Version: 7}, r.AwaitVoters(ctx, 1))
			cancel()
			if apierror.Code(err) != pb.ErrorCode_ERROR_CODE_NOT_ON_ALL_REPLICAS || !strings.Contains(err.Error(), "version 7 is committed") {
				t.Errorf("got %v, want to be told that version 7 is committed", err)
			}
			if waited := time.Since(began); waited != want {
				t.Errorf("with a timeout of %v it waited %v, want %v", timeout, waited, want)
			}
		}
	})
}
