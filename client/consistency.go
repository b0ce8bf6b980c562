package client

import (
	"fmt"
	"strings"
)

// Consistency says how fresh a read must be, and who must have a write before it
// is answered. At every level, a majority commits a write.
type Consistency int

// The levels are in the order of the wire API's.
const (
	// Quorum reads are linearizable. It is the default.
	Quorum Consistency = iota
	// One reads the leader's own state, which can be stale across a leader change.
	One
	// All is linearizable, and every voter has applied what was read or written.
	All
	// Session reads see all that this client, or the given token, has seen.
	Session
	// Eventual reads any node's own state, even without a quorum.
	Eventual
)

// levelNames has each level's name, then its aliases.
var levelNames = [...][]string{
	Quorum:   {"quorum", "linearizable"},
	One:      {"one", "leader"},
	All:      {"all"},
	Session:  {"session"},
	Eventual: {"eventual", "stale"},
}

func (l Consistency) known() bool { return l >= 0 && int(l) < len(levelNames) }

// String returns the level's name, such as "quorum".
func (l Consistency) String() string {
	if !l.known() {
		return fmt.Sprintf("Consistency(%d)", int(l))
	}
	return levelNames[l][0]
}

// ParseConsistency returns the level with a name, in any case. It also takes the
// aliases "linearizable", "leader" and "stale".
func ParseConsistency(name string) (Consistency, error) {
	for level, names := range levelNames {
		for _, known := range names {
			if strings.EqualFold(strings.TrimSpace(name), known) {
				return Consistency(level), nil
			}
		}
	}
	return 0, invalidf("unknown consistency level %q; use quorum, one, all, session or eventual", name)
}
