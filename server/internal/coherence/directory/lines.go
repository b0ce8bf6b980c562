package directory

import (
	"cmp"
	"iter"
	"strings"

	"github.com/google/btree"
)

const (
	// maxLineBytes bounds the list of lines. Past it, keys are read but not granted.
	maxLineBytes = 256 << 20
	// maxTenantLineBytes is the part of that which any tenant but the default one may take.
	maxTenantLineBytes = maxLineBytes / 8
	lineOverheadBytes  = 160
	treeDegree         = 16
)

// line is one cache's right to answer for one key.
type line struct {
	tenant int64
	key    string
	holder int64
	lease  int64  // of the entry, or 0
	serial uint64 // tells it from earlier grants of the key
	shared bool   // its holder has been told of another
	dropAt uint64 // the notice that takes it away, or 0
}

func (l *line) size() int { return len(l.key) + lineOverheadBytes }

// lines holds at most one line for each key and cache.
type lines struct {
	byKey    *btree.BTreeG[*line]
	byLease  lineSets
	byHolder lineSets
	bytes    int
	byTenant map[int64]int // of those bytes
	serial   uint64        // the last one given out
}

type lineSets map[int64]map[*line]struct{}

func (s lineSets) add(id int64, l *line) {
	if s[id] == nil {
		s[id] = map[*line]struct{}{}
	}
	s[id][l] = struct{}{}
}

func (s lineSets) remove(id int64, l *line) {
	if delete(s[id], l); len(s[id]) == 0 {
		delete(s, id)
	}
}

func newLines() lines {
	less := func(a, b *line) bool {
		return cmp.Or(cmp.Compare(a.tenant, b.tenant), strings.Compare(a.key, b.key), cmp.Compare(a.holder, b.holder)) < 0
	}
	return lines{byKey: btree.NewG(treeDegree, less), byLease: lineSets{}, byHolder: lineSets{}, byTenant: map[int64]int{}}
}

// get returns the line that has the same tenant, key and holder as another, or nil.
func (ls *lines) get(like *line) *line {
	l, _ := ls.byKey.Get(like)
	return l
}

// add puts l in place of its holder's last line for the key, if there is room.
func (ls *lines) add(l *line) bool {
	if ls.bytes+l.size() > maxLineBytes || l.tenant != 0 && ls.byTenant[l.tenant]+l.size() > maxTenantLineBytes {
		return false
	}
	ls.remove(ls.get(l))
	ls.serial++
	l.serial = ls.serial
	ls.bytes += l.size()
	ls.byTenant[l.tenant] += l.size()
	ls.byKey.ReplaceOrInsert(l)
	ls.byHolder.add(l.holder, l)
	if l.lease != 0 {
		ls.byLease.add(l.lease, l)
	}
	return true
}

// remove ignores a line that is nil, or has been removed or replaced.
func (ls *lines) remove(l *line) {
	if l == nil || ls.get(l) != l {
		return
	}
	ls.bytes -= l.size()
	if ls.byTenant[l.tenant] -= l.size(); ls.byTenant[l.tenant] == 0 {
		delete(ls.byTenant, l.tenant)
	}
	ls.byKey.Delete(l)
	ls.byHolder.remove(l.holder, l)
	ls.byLease.remove(l.lease, l)
}

func (ls *lines) removeAll(holder int64) {
	for l := range ls.byHolder[holder] {
		ls.remove(l)
	}
}

// within yields the lines of a span of a tenant's keys. The list may change in between, so one that
// it yields may have been removed.
func (ls *lines) within(tenant int64, s span) iter.Seq[*line] {
	return func(yield func(*line) bool) {
		var page [32]*line
		for from := (&line{tenant: tenant, key: s.start}); ; {
			n := 0
			ls.byKey.AscendGreaterOrEqual(from, func(l *line) bool {
				if l.tenant != tenant || !s.contains(l.key) {
					return false
				}
				page[n] = l
				n++
				return n < len(page)
			})
			for _, l := range page[:n] {
				if !yield(l) {
					return
				}
			}
			if n < len(page) {
				return
			}
			from.key, from.holder = page[n-1].key, page[n-1].holder+1
		}
	}
}
