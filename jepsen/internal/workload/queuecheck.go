package workload

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

func checkQueue(j *history.Judgement, ops []history.Op, _ []history.Episode) {
	var (
		tally       *history.Op
		counts      = map[string]history.Entry{}
		firstClaims []history.Op // of the items without a delay
	)
	if i := slices.IndexFunc(ops, func(op history.Op) bool { return op.Kind == kindTally && op.Outcome == history.OK }); i >= 0 {
		tally = &ops[i]
		for _, e := range tally.Entries {
			counts[e.Key] = e
		}
	}
	items := groupBy(filter(ops, func(op history.Op) bool { return op.Value != "" }), func(op history.Op) string { return op.Value })
	for _, calls := range items {
		i := slices.IndexFunc(calls, func(op history.Op) bool { return op.Kind == kindEnqueue })
		if i < 0 {
			j.Violate("item from nowhere", "a worker got an item that nobody put", calls[0])
			continue
		}
		put, claims := calls[i], succeeded(calls, kindClaim)
		checkItem(j, put, claims, succeeded(calls, kindAck))
		if put.TTL == 0 {
			firstClaims = append(firstClaims, filter(claims, func(op history.Op) bool { return op.Compared == 1 })...)
		}
		switch n := numberIn(counts[put.Value]); {
		case tally == nil:
		case n > 1:
			j.Violate("item done twice", fmt.Sprintf("the effects of %s were applied %d times", put.Value, n), put, *tally)
		case n == 0 && put.Outcome == history.OK:
			j.Violate("item lost", fmt.Sprintf("the queue is empty, and %s was never done", put.Value), put, *tally)
		}
	}
	slices.SortFunc(firstClaims, func(a, b history.Op) int { return cmp.Compare(a.Token, b.Token) })
	for i := 1; i < len(firstClaims); i++ {
		if firstClaims[i].Version <= firstClaims[i-1].Version {
			j.Violate("out of order", "an item was claimed before an older one", firstClaims[i-1], firstClaims[i])
		}
	}

	j.Summary += fmt.Sprintf("; %d items done", len(counts))
	if len(counts) == 0 {
		j.Doubt("a pass needs an item that was done, and the queue empty in the end")
	}
}

func succeeded(ops []history.Op, kind history.Kind) []history.Op {
	return filter(ops, func(op history.Op) bool { return op.Kind == kind && op.Outcome == history.OK })
}

// checkItem judges the calls that succeeded on one item.
func checkItem(j *history.Judgement, put history.Op, claims, acks []history.Op) {
	for _, claim := range claims {
		if put.Outcome.Void() {
			showedUp(j, put, claim)
		}
		if claim.End < put.Start+put.TTL {
			j.Violate("claimed early", "an item was claimed before its delay had passed", put, claim)
		}
		for _, other := range claims {
			if other.Token > claim.Token && other.Compared <= claim.Compared {
				j.Violate("try not counted", "a later claim of an item counts no more tries", claim, other)
			}
		}
		for _, ack := range acks {
			if ack.Token < claim.Token {
				j.Violate("former holder wrote", "an item was acknowledged under one claim, and claimed again after that", ack, claim)
			}
		}
	}
}
