package workload

import (
	"fmt"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// model says how one key behaves when calls come one at a time. S is its state,
// which is zero before the first.
type model[S comparable] struct {
	// step returns the state after a call, and whether the call's answer fits. It
	// lets a call of unknown outcome take effect if it can.
	step     func(state S, op history.Op) (S, bool)
	describe func(state S) string
	// explain names what is wrong with a call that no order has room for. ops is
	// every call on its key.
	explain func(j *history.Judgement, culprit history.Op, ops []history.Op)
	// limit bounds the search on one key.
	limit time.Duration
}

// searchLimit is thousands of times what a key from a keyPool takes.
const searchLimit = time.Minute

// check has porcupine look for an order of each key's calls that fits the model and
// real time. It draws the keys that have none, or else the one that met most faults.
func (m model[S]) check(j *history.Judgement, ops []history.Op, faults []history.Episode) {
	var sample []history.Op
	for _, ops := range groupBy(ops, keyOf) {
		calls := callsOf(ops)
		switch porcupine.CheckOperationsTimeout(m.porcupine(), calls, m.limit) {
		case porcupine.Unknown:
			j.Doubt("the search for an order of the calls on %s timed out after %v", ops[0].Key, m.limit)
			return
		case porcupine.Illegal:
			m.reject(j, ops, calls)
		case porcupine.Ok:
			if len(calls) > 0 && faultsMet(ops, faults) >= faultsMet(sample, faults) {
				sample = ops
			}
		}
	}
	if len(j.Timelines) == 0 && sample != nil {
		calls := callsOf(sample)
		j.Draw(m.timeline(sample, calls, m.longestOrder(calls)))
	}
}

// reject explains and draws a key whose calls have no order.
func (m model[S]) reject(j *history.Judgement, ops []history.Op, calls []porcupine.Operation) {
	order := m.longestOrder(calls)
	var found history.Judgement
	m.explain(&found, culprit(calls, order), ops)
	timeline := m.timeline(ops, calls, order)
	for _, v := range found.Violations {
		j.Violate(v.Name, v.Detail, v.Witnesses...)
		timeline.Witnesses = v.Witnesses
	}
	j.Draw(timeline)
}

// callsOf leaves out the calls that did nothing and saw nothing. If such a write
// shows up after all, nothing explains it. A write of unknown outcome stays open
// beyond all others, so it can be put at any later time, or last, which is never.
func callsOf(ops []history.Op) []porcupine.Operation {
	var never time.Duration
	for _, op := range ops {
		never = max(never, op.End+1)
	}
	var calls []porcupine.Operation
	for _, op := range ops {
		end := op.End
		switch {
		case op.Outcome.Answered():
		case op.Outcome == history.Unknown && op.Kind != kindGet:
			end = never
		default:
			continue
		}
		calls = append(calls, porcupine.Operation{ClientId: op.Process, Input: op, Call: int64(op.Start), Return: int64(end)})
	}
	return calls
}

func (m model[S]) porcupine() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return *new(S) },
		Step: func(state, op, _ any) (bool, any) {
			next, fits := m.step(state.(S), op.(history.Op))
			return fits, next
		},
	}
}

// longestOrder returns the positions of as many calls as have an order, in that order.
func (m model[S]) longestOrder(calls []porcupine.Operation) (longest []int) {
	_, info := porcupine.CheckOperationsVerbose(m.porcupine(), calls, m.limit)
	for _, order := range info.PartialLinearizations()[0] {
		if len(order) > len(longest) {
			longest = order
		}
	}
	return longest
}

// culprit returns the first call to end among those that an order leaves out.
func culprit(calls []porcupine.Operation, order []int) history.Op {
	first := -1
	for i, call := range calls {
		if !slices.Contains(order, i) && (first < 0 || call.Return < calls[first].Return) {
			first = i
		}
	}
	return calls[first].Input.(history.Op)
}

func (m model[S]) timeline(ops []history.Op, calls []porcupine.Operation, order []int) history.Timeline {
	t := history.Timeline{Key: ops[0].Key, Calls: ops}
	var state S
	for _, i := range order {
		op := calls[i].Input.(history.Op)
		state, _ = m.step(state, op)
		t.Order = append(t.Order, history.Step{Op: op, State: m.describe(state)})
	}
	return t
}

// faultsMet counts the faults during which one of ops was under way.
func faultsMet(ops []history.Op, faults []history.Episode) (n int) {
	for _, e := range faults {
		if slices.ContainsFunc(ops, func(op history.Op) bool { return e.Overlap(op.Start, op.End) > 0 }) {
			n++
		}
	}
	return n
}

// unexplained reports a culprit that fits no better description.
func unexplained(j *history.Judgement, culprit history.Op) {
	j.Violate("not linearizable", fmt.Sprintf("no order of the calls on %s explains this answer", culprit.Key), culprit)
}
