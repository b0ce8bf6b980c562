package fault

import (
	"errors"
	"testing"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

func TestTheFewestStepsGoEachWayByEachSignalAndUnderEachLeader(t *testing.T) {
	for first := range minSteps {
		bySignal, byLeader := map[step]bool{}, map[step]bool{}
		for n := range minSteps {
			s := nthStep(first + n)
			bySignal[step{to: s.to, signal: s.signal}] = true
			byLeader[step{to: s.to, leader: s.leader}] = true
		}
		if len(bySignal) != 4 || len(byLeader) != 4 {
			t.Errorf("from step %d there are only %v and %v", first, bySignal, byLeader)
		}
	}
}

func TestOnlyStatesThatDifferAtOneIndexAreABreach(t *testing.T) {
	for _, c := range []struct {
		other       history.State
		err, breach bool
	}{
		{history.State{Index: 7, Hash: "a"}, false, false},
		{history.State{Index: 8, Hash: "b"}, true, false},
		{history.State{Index: 7, Hash: "b"}, true, true},
	} {
		err := agree([]history.State{{Index: 7, Hash: "a"}, c.other})
		if _, breach := errors.AsType[*BreachError](err); (err != nil) != c.err || breach != c.breach {
			t.Errorf("%+v: got %v", c.other, err)
		}
	}
}
