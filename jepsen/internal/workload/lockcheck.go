package workload

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

func checkLock(j *history.Judgement, ops []history.Op, _ []history.Episode) { checkLocks(j, ops) }

// checkLocks judges the calls on each of some locks.
func checkLocks(j *history.Judgement, locks ...[]history.Op) {
	var holds, fenced int
	for _, ops := range locks {
		h, f := checkTurns(j, ops)
		holds, fenced = holds+h, fenced+f
	}
	j.Summary += fmt.Sprintf("; %d holds, late writes refused: %d", holds, fenced)
	if holds == 0 || fenced == 0 {
		j.Doubt("a pass needs a hold, and a paused holder's write")
	}
}

// checkTurns returns how many holds one lock had, and how many writes of former holders it refused.
func checkTurns(j *history.Judgement, ops []history.Op) (_, fenced int) {
	answered := func(kind history.Kind) []history.Op {
		return filter(ops, func(op history.Op) bool { return op.Kind == kind && op.Outcome.Answered() })
	}
	holds := answered(kindHold)
	for i := 1; i < len(holds); i++ {
		if before, hold := holds[i-1], holds[i]; hold.Start < before.End {
			j.Violate("two holders", "a process got the lock while another's context said that it had it", before, hold)
		} else if hold.Token <= before.Token {
			j.Violate("token did not rise", "a later holder's token is no higher", before, hold)
		}
	}

	locks, writes := answered(kindLock), answered(kindGuarded)
	for _, write := range writes {
		i := slices.IndexFunc(locks, func(l history.Op) bool { return l.Token > write.Token && l.End < write.Start })
		if i >= 0 && write.Outcome == history.OK {
			j.Violate("former holder wrote", "a guarded write was accepted after the lock had passed on", locks[i], write)
		} else if i >= 0 {
			fenced++
		}
	}
	writes = filter(writes, func(op history.Op) bool { return op.Outcome == history.OK })
	slices.SortFunc(writes, func(a, b history.Op) int { return cmp.Compare(a.Version, b.Version) })
	for i := 1; i < len(writes); i++ {
		if writes[i].Token < writes[i-1].Token {
			j.Violate("former holder wrote", "a guarded write came after one with a higher token", writes[i-1], writes[i])
		}
	}
	return len(holds), fenced
}
