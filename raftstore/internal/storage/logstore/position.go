package logstore

import (
	"cmp"
	"fmt"

	"github.com/hashicorp/raft"
)

// Position names an entry of the log.
type Position struct {
	Index uint64 `json:"index"`
	Term  uint64 `json:"term"`
}

// PositionOf returns the position of an entry.
func PositionOf(entry *raft.Log) Position { return Position{entry.Index, entry.Term} }

// Compare orders logs by their last entries, as an election does.
func (p Position) Compare(other Position) int {
	return cmp.Or(cmp.Compare(p.Term, other.Term), cmp.Compare(p.Index, other.Index))
}

func (p Position) String() string { return fmt.Sprintf("entry %d of term %d", p.Index, p.Term) }

// Later returns the position that Compare puts last.
func Later(a, b Position) Position {
	if a.Compare(b) < 0 {
		return b
	}
	return a
}

// Bounds says which entries a log has. It is zero for an empty log.
type Bounds struct {
	First uint64
	Last  Position
}

// Has reports whether the log has an entry at index.
func (b Bounds) Has(index uint64) bool {
	return b.First != 0 && b.First <= index && index <= b.Last.Index
}

// Extend adds an entry at the end.
func (b *Bounds) Extend(entry Position) { b.First, b.Last = cmp.Or(b.First, entry.Index), entry }
