package mvcc

import (
	"encoding/binary"
	"iter"

	"github.com/quorate-kv/quorate/fsm/internal/keytree"
)

// leaseIndex has a row for each key that has a lease, in order of lease and key.
//
// The keys of a range may have any number of leases, so deleting a range removes no rows. It
// notes a gap, and the rows that were in it are stale: readers skip them, and a sweep removes them
// a few at a time. The rows that one lease has in one gap are all stale or all live, so they can be
// skipped, counted or removed together.
type leaseIndex struct {
	rows  *keytree.Tree[row]
	gaps  *keytree.Tree[*gap] // which do not overlap
	epoch int64               // counts the gaps that were ever made

	// The sweep has removed all rows before sweptTo that were stale in sweptEpoch.
	sweptTo    string
	sweptEpoch int64
}

// row holds no entry, so a stale one keeps no value in memory.
type row struct {
	key   string // from rowKey
	epoch int64  // it is stale if it lies in a later gap
}

type gap struct {
	Span
	epoch int64
}

var oneItem = keytree.Summary{Len: 1, Earliest: keytree.Never, Latest: keytree.Never}

func (r row) Key() string             { return r.key }
func (row) Summary() keytree.Summary  { return oneItem }
func (g *gap) Key() string            { return g.End }
func (*gap) Summary() keytree.Summary { return oneItem }

// leaseBytes is the length of what a row's key has before the key itself.
const leaseBytes = 8 + 1

// rowKey is a lease, a zero and a key. A one stands for endOfKeys, which is long.
func rowKey(lease int64, key string) string {
	var prefix [leaseBytes]byte
	binary.BigEndian.PutUint64(prefix[:], uint64(lease))
	if key == endOfKeys {
		prefix[leaseBytes-1], key = 1, ""
	}
	return string(prefix[:]) + key
}

func rowsOf(lease int64, keys Span) Span {
	return Span{rowKey(lease, keys.Start), rowKey(lease, keys.End)}
}

func (r row) split() (lease int64, key string) {
	return int64(binary.BigEndian.Uint64([]byte(r.key[:leaseBytes]))), r.key[leaseBytes:]
}

func newLeaseIndex() leaseIndex {
	return leaseIndex{rows: keytree.New[row](), gaps: keytree.New[*gap]()}
}

func (x *leaseIndex) clone() leaseIndex {
	c := *x
	c.rows, c.gaps = x.rows.Clone(), x.gaps.Clone()
	return c
}

func (x *leaseIndex) add(lease int64, key string) {
	if g := x.gapFrom(key); g != nil && g.Contains(key) {
		rows := rowsOf(lease, g.Span)
		if first, ok := x.firstRow(rows); ok && first.epoch < g.epoch {
			x.removeRows(rows)
		}
	}
	x.rows.Set(row{rowKey(lease, key), x.epoch})
}

func (x *leaseIndex) remove(lease int64, key string) { x.rows.Delete(rowKey(lease, key)) }

// removeRows removes a span of rows, in logarithmic time.
func (x *leaseIndex) removeRows(rows Span) {
	if countIn(x.rows, rows) > maxSingleRemovals {
		x.rows.Extract(rows.Start, rows.End, keytree.Every[row]{})
		return
	}
	for r, ok := x.firstRow(rows); ok; r, ok = x.firstRow(rows) {
		x.rows.Delete(r.key)
	}
}

// removeKeys makes every lease's rows in a span of keys stale.
func (x *leaseIndex) removeKeys(keys Span) {
	first, last := x.gapFrom(keys.Start), x.gapFrom(keys.End)
	x.gaps.Extract(keys.Start+"\x00", keys.End, keytree.Every[*gap]{})
	if first != nil && first.Start < keys.Start {
		x.gaps.Set(&gap{Span{first.Start, keys.Start}, first.epoch})
	}
	if last != nil && last.Start < keys.End {
		x.gaps.Set(&gap{Span{keys.End, last.End}, last.epoch})
	}
	x.epoch++
	x.gaps.Set(&gap{keys, x.epoch})
}

// gapFrom returns the gap that holds a key, or else the next one, or nil.
func (x *leaseIndex) gapFrom(key string) *gap {
	for g := range x.gaps.Ascend(key) {
		if key < g.End {
			return g
		}
	}
	return nil
}

func (x *leaseIndex) firstRow(rows Span) (first row, ok bool) {
	for r := range x.rows.Ascend(rows.Start) {
		return r, r.key < rows.End
	}
	return row{}, false
}

// firstRun returns the first rows of a span that have one lease, and are all stale or all live.
func (x *leaseIndex) firstRun(rows Span) (run Span, stale, ok bool) {
	first, ok := x.firstRow(rows)
	if !ok {
		return Span{}, false, false
	}
	lease, key := first.split()
	end := endOfKeys
	if g := x.gapFrom(key); g != nil && g.Contains(key) {
		end, stale = g.End, first.epoch < g.epoch
	} else if g != nil {
		end = g.Start
	}
	return Span{first.key, min(rowKey(lease, end), rows.End)}, stale, true
}

// live yields the parts of a span of rows that are not stale.
func (x *leaseIndex) live(rows Span) iter.Seq[Span] {
	return func(yield func(Span) bool) {
		for rest := rows; ; {
			run, stale, ok := x.firstRun(rest)
			if !ok || !stale && !yield(run) {
				return
			}
			rest.Start = run.End
		}
	}
}

// count returns the number of live rows in a span of rows.
func (x *leaseIndex) count(rows Span) (n int64) {
	if x.gaps.Len() == 0 {
		return countIn(x.rows, rows)
	}
	for run := range x.live(rows) {
		n += countIn(x.rows, run)
	}
	return n
}

// keys yields, in order, the keys that a lease has in a span.
func (x *leaseIndex) keys(lease int64, keys Span) iter.Seq[string] {
	return func(yield func(string) bool) {
		for run := range x.live(rowsOf(lease, keys)) {
			for r := range x.rows.Select(run.Start, run.End, keytree.Every[row]{}) {
				if !yield(r.key[leaseBytes:]) {
					return
				}
			}
		}
	}
}

// sweep goes through up to limit runs, and removes those that are stale. After the last, it
// forgets the gaps that were there when it began with the first.
func (x *leaseIndex) sweep(limit int) {
	for ; limit > 0 && x.gaps.Len() > 0; limit-- {
		if x.sweptTo == "" {
			x.sweptEpoch = x.epoch
		}
		run, stale, ok := x.firstRun(Span{x.sweptTo, endOfKeys})
		if x.sweptTo = run.End; stale {
			x.removeRows(run)
		} else if !ok {
			x.gaps = x.gaps.Extract("", endOfKeys+"\x00", gapsAfter(x.sweptEpoch))
		}
	}
}

// gapsAfter picks the gaps that were made after an epoch.
type gapsAfter int64

func (gapsAfter) Judge(string, string, *keytree.Summary) keytree.Verdict { return keytree.Some }
func (epoch gapsAfter) Picks(g *gap) bool                                { return g.epoch > int64(epoch) }
