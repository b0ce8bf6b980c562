package dedup

import (
	"fmt"
	"testing"

	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

var (
	write   = &logv1.Command{Kind: &logv1.Command_GrantLease{GrantLease: 1}}
	renewal = &logv1.Command{Kind: &logv1.Command_RenewLease{RenewLease: 1}}
	release = &logv1.Command{Kind: &logv1.Command_RevokeLease{RevokeLease: 1}}
	byAdmin = &logv1.Command{Kind: &logv1.Command_RevokeToken{RevokeToken: "t"}}

	smallResult, largeResult = make([]byte, SmallResultBytes), make([]byte, SmallResultBytes+1)
)

const testLimit = MaxLimit / 64

// sender is a client of a table with fair shares.
type sender struct {
	table    *Table
	owner    int64
	name     string
	sequence uint64
	confirms bool
}

// send reports whether the next request ran.
func (s *sender) send(kind *logv1.Command, result []byte) bool {
	id := &pb.RequestId{Client: []byte(s.name), Sequence: s.sequence + 1, LowestAwaited: 1}
	if s.confirms {
		id.LowestAwaited = id.Sequence
	}
	class := command.Classify(&logv1.Command{Credential: s.owner, RequestId: id, Kind: kind.Kind})
	r := s.table.Confirm(&class, 0, testLimit)
	admission, refusal := s.table.Admit(r, 0)
	if refusal != nil || len(result) > SmallResultBytes && !admission.RoomForLarge {
		return false
	}
	s.table.Remember(r, admission, result)
	s.sequence++
	return true
}

// flood sends requests of new clients until one is refused, and returns how many ran.
func flood(table *Table, owner int64, kind *logv1.Command, result []byte) (ran int) {
	for (&sender{table: table, owner: owner, name: fmt.Sprint("flood", table.Bytes())}).send(kind, result) {
		ran++
	}
	return ran
}

func TestEachCredentialLeavesRoomForTheNext(t *testing.T) {
	for p, result := range map[pool][]byte{general: smallResult[:1000], large: largeResult} {
		table, fit := New(), int64(testLimit)/poolDivisors[p]/int64(len(result)+overheadBytes)
		for owner, want := range []int64{87, 11} {
			if got := 100 * int64(flood(table, int64(owner), write, result)) / fit; got < want-2 || got > want+2 {
				t.Errorf("credential %d got %d%% of pool %d, want %d", owner, got, p, want)
			}
		}
		if table.Full(testLimit) != (p == general) {
			t.Errorf("with pool %d taken, the table is full: %t", p, table.Full(testLimit))
		}
	}
}

func TestEveryCredentialHasRoomOfItsOwn(t *testing.T) {
	table := New()
	for owner := range int64(20) {
		flood(table, owner, write, smallResult)
	}
	if ran := flood(table, 20, write, make([]byte, 32)); ran < 64 {
		t.Errorf("%d requests ran", ran)
	}
}

func TestAFloodUnderOneCredentialLeavesItsReserves(t *testing.T) {
	table := New()
	polite, hoarder := &sender{table: table, name: "polite", confirms: true}, &sender{table: table, name: "hoarder"}
	polite.send(write, nil)
	hoarder.send(write, nil)
	flood(table, 0, write, largeResult)
	flood(table, 0, write, smallResult)
	flood(table, 1, write, smallResult) // which makes the first one's share shrink
	for hoarder.send(write, nil) {
	}
	if hoarder.sequence >= confirmWindow {
		t.Errorf("a client that confirms nothing got to request %d", hoarder.sequence)
	}
	for _, kind := range []*logv1.Command{renewal, release, byAdmin} {
		if !(&sender{table: table, name: kind.String()}).send(kind, nil) {
			t.Errorf("a new client cannot send %v", kind)
		}
	}

	flood(table, 0, renewal, smallResult)
	for range 10 * confirmWindow {
		if !polite.send(write, nil) || !polite.send(renewal, nil) || !polite.send(write, largeResult) {
			t.Fatalf("request %d of a client that confirms is refused", polite.sequence+1)
		}
	}
	if !(&sender{table: table, name: "admin"}).send(byAdmin, nil) {
		t.Error("renewals have taken the admin's room")
	}

	restored := New()
	for record := range table.Clone().Records {
		if err := restored.Load(record.GetReceipt()); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := restored.accounts.shared, table.accounts.shared; got != want {
		t.Errorf("after a restore the pools have %v, want %v", got, want)
	}
	if restored.Load(&logv1.StoredReceipt{Reserve: uint32(large)}) == nil {
		t.Error("an unknown reserve is loaded")
	}
}

func TestRevokedCredentialsRecordsGoInSteps(t *testing.T) {
	table := New()
	for owner := range int64(3) {
		for s := (sender{table: table, owner: owner, name: "c"}); s.sequence < 1000; {
			s.send(write, nil)
		}
	}
	clone := table.Clone()
	table.Retire(func(owner int64) bool { return owner != 1 })
	for _, want := range []int{2300, 1600, 1000} {
		if !table.HasRetired() {
			t.Fatalf("nothing is left to drop of %d records", table.Rows())
		}
		if table.DropRetired(700); table.Rows() != want {
			t.Fatalf("%d records are left, want %d", table.Rows(), want)
		}
	}
	if table.HasRetired() || table.accounts.byOwner.Len() != 1 || table.accounts.held(1, general) != table.Bytes() {
		t.Errorf("%d credentials have accounts", table.accounts.byOwner.Len())
	}
	if got := clone.accounts.held(2, general); 3*got != clone.Bytes() || clone.HasRetired() {
		t.Errorf("in a clone a credential has %d of %d bytes", got, clone.Bytes())
	}
}
