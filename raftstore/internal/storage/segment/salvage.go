package segment

import (
	"errors"
	"iter"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// Salvage implements logstore.Files. A thorough one also takes the sound start of a bad write.
//
// It goes on past a lost write wherever a later one follows an entry that it has: by Raft's log
// matching, all before that entry is then the same too.
func (l *Log) Salvage(snapshot logstore.Position, thorough bool) logstore.Remains {
	var (
		x       index
		im      image
		next    place // where the write belongs that follows all that x has seen
		remains logstore.Remains
	)
	for _, number := range l.checked.segments {
		if im.load(l.dir, number) != nil {
			continue // Check has returned that error
		}
		for w := range im.writes() {
			if !w.whole && !thorough || w.place().before(l.checked.start) {
				continue
			}
			remains.LastIndex, remains.MaxTerm = w.Last.Index, max(remains.MaxTerm, w.Last.Term)
			if _, useful := x.find(snapshot.Index + 1); useful && w.place() != next && !x.has(w.previous) {
				continue
			}
			if x.apply(w.record); w.whole {
				next = w.next()
			}
		}
	}
	base, overlaps := x.find(snapshot.Index)
	if first, _ := x.find(snapshot.Index + 1); first.term < snapshot.Term || overlaps && base.term != snapshot.Term {
		x = index{} // it is a log that the snapshot has replaced
	}
	remains.LastIndex = max(remains.LastIndex, x.bounds().Last.Index, l.mark.Own().GetSegmentLastIndex())
	remains.Entries = l.entries(x, snapshot.Index+1)
	return remains
}

// entries yields what an index has from first on, without the Log being open.
func (l *Log) entries(x index, first uint64) iter.Seq2[*raft.Log, error] {
	return func(yield func(*raft.Log, error) bool) {
		for i := first; ; i++ {
			at, found := x.find(i)
			if !found {
				return
			}
			entry := new(raft.Log)
			f, err := openFile(l.dir, at.write.salt, segmentSuffix)
			if err == nil {
				err = errors.Join(f.read(i, at, entry), f.close())
			}
			if !yield(entry, err) {
				return
			}
		}
	}
}
