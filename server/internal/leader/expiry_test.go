package leader

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/notify"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

// localStore applies each command at once, at the time of the test's clock.
type localStore struct {
	machine    *fsm.Machine
	leadership notify.Value[raftstore.Leadership]
	applied    notify.Value[uint64]
}

func (s *localStore) Leadership() (raftstore.Leadership, <-chan struct{}) {
	return s.leadership.Watch()
}
func (s *localStore) Applied() (uint64, <-chan struct{}) { return s.applied.Watch() }
func (*localStore) Now() int64                           { return time.Now().UnixMicro() }

func (s *localStore) OnLeader(_ context.Context, _ raftstore.Op, body []byte) ([]byte, error) {
	index := s.applied.Load() + 1
	defer s.applied.Store(index)
	results, err := s.machine.Apply(index, s.Now(), [][]byte{body})
	if err != nil {
		return nil, err
	}
	return results[0], nil
}

func TestOnlyTheLeaderExpiresALeaseAndItDoesSoOnTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := &localStore{machine: fsm.New()}
		go RunExpiry(t.Context(), store, store.machine)
		grant := func() {
			encoded, err := proto.Marshal(&logv1.Command{Kind: &logv1.Command_GrantLease{GrantLease: 1000}})
			if err == nil {
				_, err = store.OnLeader(t.Context(), 0, encoded)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		expectAfter := func(wait time.Duration, leases int64) {
			t.Helper()
			time.Sleep(wait)
			if synctest.Wait(); store.machine.Usage().Leases != leases {
				t.Fatalf("there are %d leases, want %d", store.machine.Usage().Leases, leases)
			}
		}
		grant()
		expectAfter(time.Minute, 1)
		store.leadership.Store(raftstore.Leadership{Leading: true})
		expectAfter(0, 0)
		grant()
		expectAfter(time.Second-time.Microsecond, 1)
		expectAfter(time.Microsecond, 0)
	})
}
