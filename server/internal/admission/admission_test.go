package admission

import (
	"context"
	"testing"

	"github.com/quorate-kv/quorate/internal/fair"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

func TestARefusalTakesNothingAndAReleaseMakesRoom(t *testing.T) {
	c := New(t.Context(), NewBudget(DefaultBudgetBytes))
	ticket, err := c.Admit(Flow{}, fair.Reserved, Demand{Kind: Backups, Count: maxBackups})
	if err != nil {
		t.Fatal(err)
	}
	one := Demand{Kind: Backups, Count: 1}
	refused, err := c.Admit(Flow{}, fair.Reserved, one)
	if refused.Release(); apierror.Code(err) != pb.ErrorCode_ERROR_CODE_OVERLOADED || c.Used(Backups) != maxBackups {
		t.Fatalf("got %v, and %d are used", err, c.Used(Backups))
	}
	ticket.Split(one).Release()
	again, err := c.Admit(Flow{}, fair.Reserved, one)
	if err != nil {
		t.Errorf("after the release: %v", err)
	}
	again.Release()
	if ticket.Release(); c.Used(Backups) != 0 || c.Budget().Used() != 0 {
		t.Errorf("%d backups and %d bytes are left", c.Used(Backups), c.Budget().Used())
	}
}

func TestANodeThatStopsAdmitsOnlyWhatTakesNothing(t *testing.T) {
	serving, stop := context.WithCancel(t.Context())
	c := New(serving, NewBudget(DefaultBudgetBytes))
	stop()
	if _, err := c.Admit(Flow{}, fair.Ordinary, Demand{Kind: Calls, Count: 1}); apierror.Code(err) != pb.ErrorCode_ERROR_CODE_UNAVAILABLE {
		t.Errorf("a call got %v", err)
	}
	if _, err := c.Admit(Flow{}, fair.Ordinary, Demand{}); err != nil {
		t.Errorf("a request that takes nothing got %v", err)
	}
}
