package dedup

import (
	"github.com/quorate-kv/quorate/internal/command"
)

// confirmWindow is how far a client may be ahead of its confirmations, and still use their reserve.
const confirmWindow = 256

// room is where a new request's result can be kept, if it turns out small or large.
type room struct{ small, large place }

type place struct {
	ok      bool
	reserve pool
}

// reserveFor returns the reserve of a kind of command, or general if it has none.
func reserveFor(class *command.Class) pool {
	switch {
	case class.Role == command.Admin:
		return admin
	case class.Urgent():
		return leases
	}
	return general
}

// roomFor finds room for a request's result. A known client's oldest request has the most: until
// that one is answered, the client can confirm none of its later results.
func (t *Table) roomFor(r *Request) (found room) {
	oldest := r.sequence == r.lowestAwaited
	if r.limit == FirstCome {
		var reserve int64
		if oldest && t.runFor(r.client, floorSequence) != nil { // if only by the floor that it has just left
			reserve = reserveBytes
		}
		return room{place{ok: t.bytes < maxBytes+reserve}, place{ok: t.largeBytes < maxLargeBytes+reserve}}
	}

	all, owner := &t.accounts, r.client.owner
	switch {
	case all.withinShare(owner, large, r.limit):
		found.large = place{ok: true}
	case r.known && oldest && all.withinShare(owner, confirming, r.limit):
		found.large = place{true, confirming}
	}
	switch {
	case all.hasRoom(owner, general, r.limit):
		found.small = place{ok: true}
	case r.known && r.sequence-r.floor < confirmWindow && all.hasRoom(owner, confirming, r.limit):
		found.small = place{true, confirming}
	case all.hasRoom(owner, r.reserve, r.limit):
		found.small = place{true, r.reserve}
	}
	return found
}

// roomForFloor reports whether a request may leave a floor that replaces no record.
func (t *Table) roomForFloor(r *Request) bool {
	if r.limit == FirstCome {
		return !t.Full(FirstCome)
	}
	return !r.empty && t.accounts.hasRoom(r.client.owner, general, r.limit)
}
