package logstoretest

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// model is what a log should hold.
type model []*raft.Log

func (m model) bounds() (b logstore.Bounds) {
	for _, entry := range m {
		b.Extend(logstore.PositionOf(entry))
	}
	return b
}

func (m model) has(e *raft.Log) bool {
	return slices.ContainsFunc(m, func(own *raft.Log) bool { return same(own, e) })
}

func (m model) equal(other model) bool { return slices.EqualFunc(m, other, same) }

func (m model) String() string { return fmt.Sprintf("%d entries, %+v", len(m), m.bounds()) }

func same(a, b *raft.Log) bool {
	return a.Index == b.Index && a.Term == b.Term && a.Type == b.Type && bytes.Equal(a.Data, b.Data)
}

// read returns all that a log holds.
func read(log logstore.Log) (m model, err error) {
	bounds := log.Bounds()
	for index := bounds.First; bounds.Has(index); index++ {
		entry := new(raft.Log)
		if err := log.Get(index, entry); err != nil {
			return nil, err
		}
		m = append(m, entry)
	}
	if m.bounds() != bounds {
		return nil, fmt.Errorf("it has %v, and says %+v", m, bounds)
	}
	return m, nil
}

// write is one write, as it is made to a log and to its model.
type write struct {
	toLog   func(logstore.Log) error
	toModel func(model) model
}

// appending appends entries with about size bytes each. With size 0 they are no-ops.
func appending(first, last, term uint64, size int) write {
	var entries model
	for index := first; index <= last; index++ {
		entry := &raft.Log{Index: index, Term: term, Type: raft.LogNoop}
		if size > 0 {
			entry.Type, entry.Data = raft.LogCommand, fmt.Appendf(nil, "%d of term %d%s", index, term, bytes.Repeat([]byte{'.'}, size))
		}
		entries = append(entries, entry)
	}
	return write{
		func(log logstore.Log) error { return log.Append(entries) },
		func(m model) model { return slices.Concat(m, entries) },
	}
}

func deletingPrefix(last uint64) write {
	return write{func(log logstore.Log) error { return log.DeletePrefix(last) }, without(0, last)}
}

func deletingSuffix(first uint64) write {
	return write{func(log logstore.Log) error { return log.DeleteSuffix(first) }, without(first, 1<<64-1)}
}

func without(first, last uint64) func(model) model {
	return func(m model) model {
		return slices.DeleteFunc(slices.Clone(m), func(e *raft.Log) bool { return first <= e.Index && e.Index <= last })
	}
}

// sample has every kind of write, and ends with an append. The log that it leaves follows
// sampleSnapshot, and ends in sampleTerm.
func sample() []write {
	return []write{
		appending(1, 3, 1, 100), appending(4, 6, 1, 700), deletingSuffix(5), appending(5, 5, 2, 0),
		appending(6, 6, 2, 20<<10), deletingPrefix(2), appending(7, 8, 2, 700), appending(9, 9, 2, 100),
	}
}

var sampleSnapshot = logstore.Position{Index: 2, Term: 1}

const sampleTerm = 2
