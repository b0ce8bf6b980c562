package workload

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

var registerModel = model[registerState]{step: registerState.step, describe: registerState.String, explain: explainRegister, limit: searchLimit}

func checkRegister(j *history.Judgement, ops []history.Op, faults []history.Episode) {
	checkVersions(j, ops)
	registerModel.check(j, ops, faults)
}

// registerState is the state of a register.
type registerState struct {
	value string // empty while the key is absent
	// version is that of value, or 0 while nobody has been told it.
	version int64
	// floor is the highest version that the key is known to have had.
	floor int64
}

func (c registerState) String() string {
	return history.Entry{Found: c.value != "", Value: c.value, Version: c.version}.String()
}

func (c registerState) step(op history.Op) (registerState, bool) {
	if op.Seen != nil {
		var fits bool
		if c, fits = c.show(*op.Seen); !fits {
			return c, false
		}
	}
	switch op.Kind {
	case kindGet:
		return c, true
	case kindPut, kindDelete:
		return c.write(op)
	case kindRevoke:
		if c.value == op.Value {
			return registerState{floor: c.floor}, true
		}
		return c, true
	case kindPutNX, kindCas:
		matched, may := c.show(history.Entry{Found: op.Compared != 0, Version: op.Compared})
		switch {
		case op.Outcome == history.NotMet:
			return c, !may || matched != c // a version that nobody was told may as well differ
		case may:
			return matched.write(op)
		}
		return c, op.Outcome == history.Unknown
	}
	return c, false
}

// show reports whether the register can look like e, and returns it with what that tells.
func (c registerState) show(e history.Entry) (registerState, bool) {
	switch {
	case e.Found != (c.value != ""), e.Value != "" && e.Value != c.value:
		return c, false
	case !e.Found || e.Version == 0:
		return c, true
	case c.version == 0:
		return registerState{value: c.value, version: e.Version, floor: e.Version}, e.Version > c.floor
	}
	return c, e.Version == c.version
}

func (c registerState) write(op history.Op) (registerState, bool) {
	next := registerState{value: op.Value, floor: max(c.floor, op.Version)}
	if op.Value != "" {
		next.version = op.Version
	}
	return next, op.Version == 0 || op.Version > c.floor
}

// checkVersions holds the writes of all keys to one counter: no two share a version,
// and one that starts after another has ended gets a higher one.
func checkVersions(j *history.Judgement, ops []history.Op) {
	writes := filter(ops, func(op history.Op) bool { return op.Version != 0 })
	slices.SortStableFunc(writes, func(a, b history.Op) int { return cmp.Compare(a.Version, b.Version) })
	var lastStarted history.Op // of those with lower versions
	for i, op := range writes {
		switch {
		case i > 0 && op.Version == writes[i-1].Version:
			j.Violate("reused version", fmt.Sprintf("two writes were given version %d", op.Version), writes[i-1], op)
		case op.End < lastStarted.Start:
			j.Violate("version went back", "a write got a lower version than one that had ended before it began", op, lastStarted)
		}
		if op.Start > lastStarted.Start {
			lastStarted = op
		}
	}
}

func explainRegister(j *history.Judgement, culprit history.Op, ops []history.Op) {
	seen := seenBy(culprit)
	var newest history.Op // of the calls that had ended when the culprit began
	for _, op := range ops {
		wroteSeen := seen.Value != "" && op.Value == seen.Value
		switch {
		case wroteSeen && op.Outcome.Void():
			showedUp(j, op, culprit)
			return
		case wroteSeen && (op.Outcome == history.NotMet || op.Version != 0 && seen.Version != 0 && op.Version != seen.Version):
			j.Violate("write applied twice", "the answer to a write is not that of the copy that others see", op, culprit)
			return
		case won(op) && won(culprit) && op.Compared == culprit.Compared && op.Value != culprit.Value:
			j.Violate("two winners", fmt.Sprintf("two calls swapped %s at version %d", op.Key, op.Compared), op, culprit)
			return
		case op.End < culprit.Start && versionIn(op) > versionIn(newest):
			newest = op
		}
	}
	if culprit.Seen == nil || versionIn(newest) <= seen.Version {
		unexplained(j, culprit)
		return
	}
	name := "lost write"
	if slices.ContainsFunc(ops, func(op history.Op) bool { return op.End > culprit.Start && seenBy(op).Version >= versionIn(newest) }) {
		name = "stale read"
	}
	j.Violate(name, fmt.Sprintf("%s was found as %v, although version %d had been answered %v before the call began",
		culprit.Key, seen, versionIn(newest), (culprit.Start-newest.End).Round(time.Microsecond)), newest, culprit)
}

func won(op history.Op) bool { return op.Compared != 0 && op.Outcome == history.OK }
