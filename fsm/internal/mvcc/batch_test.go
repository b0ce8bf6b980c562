package mvcc

import (
	"testing"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestARollbackRestoresEveryIndex(t *testing.T) {
	s := New()
	put(s, "a")
	put(s, "b")
	a, rows, bytes := s.Get([]byte("a")), s.Rows(), s.Bytes()

	batch := s.Begin(0)
	batch.PutValue(batch.Touch(a, Lifetime{Lease: 7}), []byte("longer"))
	batch.Put([]byte("c"), nil, Contents{Lifetime: Lifetime{TTLMillis: 1, DeadlineUS: 1000}})
	batch.Remove(pb.EventType_EVENT_TYPE_DELETE, s.Get([]byte("b")))
	if s.CountLeased(7) != 1 || s.FirstByDeadline().Key() != "c" || s.Get([]byte("b")) != nil || batch.Original([]byte("a")) != a {
		t.Fatal("the store does not show the batch's changes")
	}

	batch.Rollback()
	if s.Get([]byte("a")) != a || s.Rows() != rows || s.Bytes() != bytes || s.Version() != 2 {
		t.Errorf("the store has %d rows and %d bytes at version %d, want %d and %d at 2", s.Rows(), s.Bytes(), s.Version(), rows, bytes)
	}
}

func TestATouchTakesNoVersionAndLeavesACloneAlone(t *testing.T) {
	s := New()
	put(s, "k")
	clone := s.Clone()
	batch := s.Begin(0)
	batch.Touch(s.Get([]byte("k")), Lifetime{Lease: 7})
	batch.Commit()
	if !batch.Changed() || s.Version() != 1 || s.HistoryBytes() != clone.HistoryBytes() {
		t.Errorf("the store is at version %d, with %d bytes of history", s.Version(), s.HistoryBytes())
	}
	if s.CountLeased(7) != 1 || clone.CountLeased(7) != 0 {
		t.Errorf("the lease has %d keys in the store, and %d in its clone", s.CountLeased(7), clone.CountLeased(7))
	}
}
