package report

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// How many calls an excerpt has around the one that it is about, and around each other
// witness. Up to maxRelated more wrote what it saw, or were under way when it began.
const (
	callsBefore, callsAfter = 10, 4
	callsBesideWitness      = 1
	maxRelated              = 8
)

// excerpt is the part of a timeline that the page shows.
type excerpt struct {
	Rows []row
	// Later counts the calls after the last row.
	Later int
	// Mark is where the offender began, if there is one.
	Mark percent
}

// row is one call, with its bar.
type row struct {
	history.Op
	// Skipped counts the calls left out since the row before.
	Skipped int
	// Role is "offender", "witness" or empty.
	Role string
	// Step is the call's place in the timeline's order, from 1, and State what it leaves.
	Step        int
	State       string
	Left, Width percent
	// Open is set on a call that may take effect after its bar has ended.
	Open bool
}

// percent is a share of the width of the bars' column.
type percent float64

func (p percent) String() string { return fmt.Sprintf("%.2f%%", float64(p)) }

func excerptOf(t history.Timeline) excerpt {
	calls := slices.SortedStableFunc(slices.Values(t.Calls), func(a, b history.Op) int { return cmp.Compare(a.Start, b.Start) })
	var e excerpt
	for i, shown := range choose(calls, t.Witnesses) {
		if !shown {
			e.Later++
			continue
		}
		r := row{Op: calls[i], Skipped: e.Later, Open: calls[i].Outcome == history.Unknown}
		if at := slices.IndexFunc(t.Order, func(s history.Step) bool { return is(r.Op)(s.Op) }); at >= 0 {
			r.Step, r.State = at+1, t.Order[at].State
		}
		if at := slices.IndexFunc(t.Witnesses, is(r.Op)); at >= 0 && at == len(t.Witnesses)-1 {
			r.Role = "offender"
		} else if at >= 0 {
			r.Role = "witness"
		}
		e.Rows, e.Later = append(e.Rows, r), 0
	}
	e.placeBars()
	return e
}

// choose reports which calls to show. Without a violation they are those around the
// slowest, which is where a fault was felt.
func choose(calls, witnesses []history.Op) []bool {
	shown := make([]bool, len(calls))
	show := func(op history.Op, before, after int) {
		at := slices.IndexFunc(calls, is(op))
		for i := max(at-before, 0); at >= 0 && i <= min(at+after, len(calls)-1); i++ {
			shown[i] = true
		}
	}
	focus := slices.MaxFunc(calls, func(a, b history.Op) int { return cmp.Compare(a.End-a.Start, b.End-b.Start) })
	for _, witness := range witnesses {
		show(witness, callsBesideWitness, callsBesideWitness)
		focus = witness
	}
	show(focus, callsBefore, callsAfter)

	related := 0
	for i, op := range calls {
		wroteSeen := focus.Seen != nil && op.Value != "" && op.Value == focus.Seen.Value
		underWay := op.Start < focus.Start && focus.Start <= op.End
		if !shown[i] && (wroteSeen || underWay) && related < maxRelated {
			shown[i] = true
			related++
		}
	}
	return shown
}

// placeBars spaces the starts and ends of the calls evenly. To scale, a call of a millisecond
// would vanish beside one of a second, and it is their order that decides a verdict.
func (e *excerpt) placeBars() {
	var instants []time.Duration
	for _, r := range e.Rows {
		instants = append(instants, r.Start, r.End)
	}
	slices.Sort(instants)
	instants = slices.Compact(instants)
	place := func(at time.Duration) percent {
		rank, _ := slices.BinarySearch(instants, at)
		return 100 * percent(rank) / percent(len(instants))
	}
	for i := range e.Rows {
		r := &e.Rows[i]
		r.Left, r.Width = place(r.Start), place(r.End)-place(r.Start)
		if r.Role == "offender" {
			e.Mark = r.Left
		}
	}
}

func is(op history.Op) func(history.Op) bool {
	return func(other history.Op) bool { return op.Start == other.Start && reflect.DeepEqual(op, other) }
}
