package admission

import (
	"context"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/retry"
)

// Purpose is what bytes are wanted for. It decides how soon they are refused.
type Purpose int

// The purposes.
const (
	// Work is for whatever can be refused or put off without harm.
	Work Purpose = iota
	// Transfer is for what is under way: a request that is arriving and cannot be judged yet, or
	// the reply to a write.
	Transfer
	// Urgent is for the reserved lane.
	Urgent
	// Lasting is Work for what may stay open for ever, such as a connection or a watch. Those cannot
	// take all the room, since they need some for their own requests and events.
	Lasting
)

// sources has the pools of each purpose, for a large Hold and for a small one.
var sources = [...]struct{ large, small []pool }{
	Work:     {[]pool{general}, []pool{general, small}},
	Transfer: {[]pool{general, transfers}, []pool{general, small, transfers}},
	Urgent:   {[]pool{general, reserved}, []pool{general, small, reserved}},
	Lasting:  {[]pool{lasting}, []pool{lasting, small}},
}

// Hold is bytes of the budget that one flow holds for one thing, such as a request or a stream.
// It is not safe for concurrent use. The zero Hold holds nothing, and cannot grow.
type Hold struct {
	budget *Budget
	flow   Flow
	held   amounts
}

// Hold returns an empty Hold.
func (b *Budget) Hold(flow Flow) Hold { return Hold{budget: b, flow: flow} }

// Bytes returns how much is held.
func (h *Hold) Bytes() int { return int(h.held.total()) }

// Grow takes n bytes more, or refuses as overloaded and takes nothing.
func (h *Hold) Grow(purpose Purpose, n int) error {
	if n > 0 && !h.take(purpose, n) {
		return h.budget.overloaded()
	}
	return nil
}

func (h *Hold) take(purpose Purpose, n int) bool {
	from := sources[purpose].large
	if h.Bytes()+n <= maxSmallBytes {
		from = sources[purpose].small
	}
	p, ok := h.budget.take(h.flow, int64(n), from)
	if ok {
		h.held[p] += int64(n)
	}
	return ok
}

// Await is Grow for [Work], but waits for room until ctx ends. Its caller should hold little
// meanwhile. It polls, so that no release has to look for waiters.
func (h *Hold) Await(ctx context.Context, n int) error { return h.await(ctx, Work, n) }

func (h *Hold) await(ctx context.Context, purpose Purpose, n int) error {
	for tries := 0; n > 0 && !h.take(purpose, n); tries++ {
		if !notify.Sleep(ctx, retry.Pause(tries), nil) {
			return h.budget.overloaded()
		}
	}
	return nil
}

// Overdraw takes n bytes that are in memory already, or that the core has just found room for,
// even if the flow has none. If that leaves the whole node past its budget, it also returns an
// error, and its caller must close the connection.
func (h *Hold) Overdraw(n int) error {
	if n <= 0 || h.take(Work, n) {
		return nil
	}
	h.held[general] += int64(n)
	if !h.budget.change(h.flow, amounts{general: int64(n)}) {
		return h.budget.overloaded()
	}
	return nil
}

// Scarce reports whether a new connection of the same credential would have room for little.
func (h *Hold) Scarce() bool { return h.budget.scarce(h.flow) }

// InOwnWay reports whether n bytes would fit once the connection had finished the work that it has
// under way. If not, what stays open or what others hold is in the way.
func (h *Hold) InOwnWay(n int) bool { return h.budget.inOwnWay(h.flow, int64(n)) }

// Split moves n of the bytes to a new Hold, those of the scarcest pools first.
func (h *Hold) Split(n int) Hold {
	part, left := Hold{budget: h.budget, flow: h.flow}, int64(n)
	for p := pools - 1; p >= general; p-- {
		part.held[p] = min(h.held[p], left)
		h.held[p], left = h.held[p]-part.held[p], left-part.held[p]
	}
	return part
}

// Shrink gives back n of the bytes.
func (h *Hold) Shrink(n int) {
	part := h.Split(n)
	part.Release()
}

// Release gives back all the bytes. The Hold may grow again.
func (h *Hold) Release() {
	if h.held == (amounts{}) {
		return
	}
	for p, n := range h.held {
		h.held[p] = -n
	}
	h.budget.change(h.flow, h.held)
	h.held = amounts{}
}
