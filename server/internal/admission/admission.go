package admission

import (
	"context"
	"sync/atomic"

	"github.com/quorate-kv/quorate/internal/fair"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// maxBackups bounds the copies of the state that slow readers can hold on to.
const maxBackups = 4

// Kind is a kind of request.
type Kind int

// The kinds.
const (
	// None is for requests that must be answered even by a node that is overloaded or stopping.
	None Kind = iota
	Calls
	Listings
	Watches
	Backups
	kinds
)

// fixedBytes is what a request costs besides its keys and values, its reply, and its API's share.
var fixedBytes = [kinds]int{
	Calls:    8 << 10, // it may need a goroutine of its own
	Listings: 64 << 10,
	Watches:  2 << 10,
	Backups:  2 << 20, // a piece that is being filled, and one that is being sent
}

// Controller admits requests to one node.
type Controller struct {
	*Scheduler
	serving context.Context
	budget  *Budget
	counts  [kinds]atomic.Int64
}

// New returns a Controller that admits requests until serving ends.
func New(serving context.Context, budget *Budget) *Controller {
	return &Controller{Scheduler: NewScheduler(), serving: serving, budget: budget}
}

// Budget returns the node's budget.
func (c *Controller) Budget() *Budget { return c.budget }

// Demand is some requests that are admitted or refused together.
type Demand struct {
	Kind  Kind
	Count int
	// Bytes is the size of their keys and values.
	Bytes int
}

func (d Demand) cost() int { return d.Count*fixedBytes[d.Kind] + d.Bytes }

// Admit takes what some requests cost from the budget, unless their flow has no room or the node
// is stopping.
func (c *Controller) Admit(flow Flow, lane fair.Lane, d Demand) (Ticket, error) {
	if d.Kind == None {
		return Ticket{}, nil
	}
	if c.serving.Err() != nil {
		return Ticket{}, apierror.Stopping()
	}
	t := Ticket{counted: &c.counts[d.Kind], count: d.Count, hold: c.budget.Hold(flow)}
	var err error
	switch count := t.counted.Add(int64(d.Count)); {
	case d.Kind == Backups && count > maxBackups:
		err = pb.Errorf(pb.ErrorCode_ERROR_CODE_OVERLOADED, "the node is overloaded: %d backups are under way, which is the limit; try again later", maxBackups)
	case lane == fair.Reserved:
		err = t.hold.Grow(Urgent, d.cost())
	case d.Kind == Watches:
		err = t.hold.Grow(Lasting, d.cost())
	default:
		err = t.hold.Grow(Work, d.cost())
	}
	if err != nil {
		t.Release()
		return Ticket{}, err
	}
	return t, nil
}

// Used returns how many requests of a kind are under way.
func (c *Controller) Used(kind Kind) int64 { return c.counts[kind].Load() }

// Ticket is what admitted requests hold. The zero Ticket holds nothing.
type Ticket struct {
	counted *atomic.Int64
	count   int
	hold    Hold
}

// Split moves a part of what was admitted to a new Ticket.
func (t *Ticket) Split(part Demand) Ticket {
	t.count -= part.Count
	return Ticket{t.counted, part.Count, t.hold.Split(part.cost())}
}

// Release gives back what the ticket holds.
func (t Ticket) Release() {
	if t.counted != nil {
		t.counted.Add(-int64(t.count))
		t.hold.Release()
	}
}
