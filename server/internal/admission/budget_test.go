package admission

import (
	"context"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/test/bufconn"
)

// grab takes all that a flow can get for some purposes, in large holds and in small ones.
func grab(b *Budget, flow Flow, purposes ...Purpose) (holds []*Hold) {
	for _, purpose := range purposes {
		for n := int(b.Size()); n >= 1<<10; {
			if hold := b.Hold(flow); hold.Grow(purpose, n) == nil {
				holds = append(holds, &hold)
			} else {
				n /= 2
			}
		}
	}
	return holds
}

func TestAGreedyClientWithManyConnectionsLeavesRoomForAnother(t *testing.T) {
	polite := Flow{Tenant: 1, Credential: 1, Connection: 1 << 40}
	for name, greedy := range map[string]struct {
		connection func(i int) Flow
		leaves     int
	}{
		"one connection": {func(int) Flow { return Flow{Tenant: 1, Credential: 1, Connection: 1} }, 32 << 20},
		"a credential":   {func(i int) Flow { return Flow{Tenant: 1, Credential: 2, Connection: uint64(i)} }, 16 << 20},
		"a tenant":       {func(i int) Flow { return Flow{Tenant: 2, Credential: int64(i), Connection: uint64(i)} }, 16 << 20},
		"strangers":      {func(i int) Flow { return Flow{Credential: Stranger, Connection: uint64(i)} }, 16 << 20},
		// Without credentials, each connection is a client like any other.
		"500 clients": {func(i int) Flow { return Flow{Tenant: 1, Credential: 1, Connection: uint64(i)} }, 64 << 10},
	} {
		b := NewBudget(DefaultBudgetBytes)
		var holds []*Hold
		for i := range 500 {
			holds = append(holds, grab(b, greedy.connection(i), Work, Transfer)...)
		}
		work, urgent := b.Hold(polite), b.Hold(greedy.connection(0))
		if work.Grow(Work, greedy.leaves) != nil || urgent.Grow(Urgent, 1<<20) != nil || b.Used() > b.Size() {
			t.Errorf("beside %s, another got %d bytes and the reserved lane %d; %d are held", name, work.Bytes(), urgent.Bytes(), b.Used())
		}
		for _, hold := range append(holds, &work, &urgent) {
			hold.Release()
		}
		if b.Used() != 0 || len(b.accounts) != 0 {
			t.Errorf("after %s, %d bytes and %d accounts are left", name, b.Used(), len(b.accounts))
		}
	}
}

func TestClientsThatKeepAskingConvergeOnEqualShares(t *testing.T) {
	const piece = 1 << 20
	b := NewBudget(DefaultBudgetBytes)
	first, second := b.Hold(Flow{Connection: 1}), b.Hold(Flow{Connection: 2})
	for range 1000 {
		_ = first.Grow(Work, piece)
	}
	for range 1000 {
		for _, hold := range []*Hold{&first, &second} {
			hold.Shrink(piece)
			_, _ = hold.Grow(Work, piece), hold.Grow(Work, piece)
		}
	}
	if a, b := first.Bytes()/piece, second.Bytes()/piece; a < 100 || a > b+4 {
		t.Errorf("the first holds %d MiB, and the second %d", a, b)
	}
}

func TestAnOverdraftFailsOnlyPastTheWholeBudget(t *testing.T) {
	b := NewBudget(DefaultBudgetBytes)
	hold := b.Hold(Flow{})
	if within, past := hold.Overdraw(DefaultBudgetBytes), hold.Overdraw(1<<20); within != nil || past == nil {
		t.Errorf("got %v and %v", within, past)
	}
	if hold.Release(); b.Used() != 0 {
		t.Errorf("%d bytes are left", b.Used())
	}
}

func TestAConnectionWaitsForRoomAndIsClosedIfItsCallerHasNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const cost = 200 << 20
		b, plain := NewBudget(DefaultBudgetBytes), bufconn.Listen(1)
		listener, accepted := b.Listen(plain, Flow{Credential: Stranger}, cost), make(chan net.Conn, 2)
		defer listener.Close()
		go func() {
			for c, err := listener.Accept(); err == nil; c, err = listener.Accept() {
				accepted <- c
			}
		}()
		for range 2 {
			if _, err := plain.Dial(); err != nil {
				t.Fatal(err)
			}
		}
		first := (<-accepted).(*Conn)
		if time.Sleep(time.Minute); len(accepted) > 0 {
			t.Fatal("a connection was accepted without room")
		}
		if first.Claim(FlowOf(first.Context(context.Background()), 0, 7)) == nil {
			t.Fatal("a caller without room took over a connection")
		}
		(<-accepted).Close()
		if b.Used() != 0 {
			t.Errorf("%d bytes are left", b.Used())
		}
	})
}
