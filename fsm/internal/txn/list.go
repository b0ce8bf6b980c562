package txn

import (
	"cmp"
	"iter"
	"math"
	"strings"

	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	defaultPageSize = 1000
	pageBytes       = 1 << 20
)

// listing is what is left of a list operation.
type listing struct {
	store     *mvcc.Store
	keys      mvcc.Span // not listed yet, unless it is sorted
	lastKey   string    // if it is sorted: that of the page before
	version   int64
	foundedUS int64 // of the cluster that gave that version
	sortBy    pb.SortBy
	reverse   bool
	prefix    string
	delimiter string
}

// item is an entry of a listing or, without one, a folder.
type item struct {
	entry  *mvcc.Entry
	folder string
}

// covers returns the keys that the item stands for.
func (it item) covers() mvcc.Span {
	if it.entry == nil {
		return mvcc.RangeSpan(pb.PrefixRange([]byte(it.folder)))
	}
	return mvcc.KeySpan(it.entry.Key())
}

func (t *transaction) list(op *pb.ListOp, out *pb.OperationResult) *logv1.Refusal {
	l, refusal := t.openListing(op)
	if refusal != nil {
		return refusal
	}
	if op.GetWithTotal() {
		out.Total = t.countKeys(l, mvcc.RangeSpan(op.GetRange()))
	}
	if op.GetCountOnly() {
		return t.count(l, op, out)
	}
	maxItems, maxBytes := pageBounds(op)
	items := t.filtered(t.paced(l.items()), op.GetFilter())
	if l.sortBy != pb.SortBy_SORT_BY_UNSPECIFIED {
		items = t.sorted(l, items, maxItems+1) // one more shows that there is another page
	}
	if op.GetFullPage() && t.Budget.Reserve != nil && !t.reserve(pageMemory(items, maxItems, op.GetKeysOnly())) {
		return t.checkScanned()
	}
	var (
		last item
		size int
	)
	for it := range items {
		if out.Count == maxItems || size >= maxBytes {
			l.skip(last)
			out.Cursor = l.cursor()
			break
		}
		size += t.addToPage(out, it, op.GetKeysOnly())
		if op.GetFullPage() && size > t.Budget.ResultBytes {
			return t.Budget.CheckResult(size) // early, before a huge range is gathered
		}
		last = it
	}
	return nil
}

// pageBounds returns what ends a page: the item that reaches either bound is the last.
func pageBounds(op *pb.ListOp) (items int64, bytes int) {
	if op.GetFullPage() {
		return int64(cmp.Or(op.GetPageSize(), math.MaxUint32)), math.MaxInt
	}
	return int64(min(cmp.Or(op.GetPageSize(), defaultPageSize), pb.MaxPageSize)), pageBytes
}

// pageMemory returns about what a page of the first n items would take, and allocates none of it.
func pageMemory(items iter.Seq[item], n int64, keysOnly bool) (bytes int) {
	for it := range items {
		if bytes += shownEntryBytes + len(it.folder); it.entry != nil {
			if bytes += len(it.entry.Key()); !keysOnly {
				bytes += len(it.entry.Value())
			}
		}
		if n--; n == 0 {
			break
		}
	}
	return bytes
}

// addToPage adds an item, and returns about how much the page has grown.
func (t *transaction) addToPage(page *pb.OperationResult, it item, keysOnly bool) (bytes int) {
	page.Count++
	if it.entry == nil {
		page.Folders = append(page.Folders, []byte(it.folder))
		return len(it.folder)
	}
	shown := t.show(it.entry)
	if keysOnly {
		shown.Value = nil
	}
	page.Entries = append(page.Entries, shown)
	return framedSize(wire.SizeEntry(shown))
}

func (t *transaction) openListing(op *pb.ListOp) (l listing, refusal *logv1.Refusal) {
	keys := mvcc.RangeSpan(op.GetRange())
	l = listing{
		store:     t.Keys,
		keys:      keys,
		version:   op.GetAt(),
		foundedUS: t.FoundedUS,
		sortBy:    op.GetSortBy(),
		reverse:   op.GetReverse(),
		prefix:    keys.Start,
		delimiter: string(op.GetDelimiter()),
	}
	switch {
	case len(op.GetCursor()) > 0:
		if !l.resume(op.GetCursor()) {
			return l, refuse.CursorMismatched.With()
		}
		if l.foundedUS != t.FoundedUS {
			return l, refuse.CursorForeign.With()
		}
	case l.version == 0:
		l.version = t.batch.Version()
		return l, nil
	}
	if l.store, refusal = t.past(l.version); refusal == nil && l.lastKey != "" && l.lastEntry() == nil {
		refusal = refuse.CursorMismatched.With()
	}
	return l, refusal
}

// count answers a listing that only counts. Only one with a filter or folders has to go through
// its items.
func (t *transaction) count(l listing, op *pb.ListOp, out *pb.OperationResult) *logv1.Refusal {
	if l.delimiter == "" && op.GetFilter() == nil {
		if out.Count = t.countKeys(l, l.keys); op.GetWithTotal() {
			return nil // the bound below is from when a count went through its keys
		}
	} else {
		for range t.filtered(t.paced(l.items()), op.GetFilter()) {
			if out.Count++; t.counted+out.Count > t.Budget.CountedKeys {
				break
			}
		}
	}
	if t.counted += out.Count; t.counted > t.Budget.CountedKeys {
		return refuse.CountTooLarge.With(t.Budget.CountedKeys)
	}
	return nil
}

// countKeys counts keys at a listing's version, which goes through the changes since.
func (t *transaction) countKeys(l listing, keys mvcc.Span) int64 {
	if since := min(l.store.Version()-l.version, MaxScannedKeys); since > 0 && !t.pace(int(since)*keysPerVersion) {
		return 0
	}
	return l.store.CountAt(keys, l.version)
}

// items yields the listing's entries and folders. It seeks past each folder, so
// that what a folder holds costs nothing.
func (l listing) items() iter.Seq[item] {
	return func(yield func(item) bool) {
		l := l // each walk starts afresh
		for more := true; more; {
			more = false
			for e := range l.store.ScanAt(l.keys, l.version, l.reverse) {
				it := l.itemOf(e)
				if !yield(it) {
					return
				}
				if it.entry == nil {
					l.skip(it)
					more = true
					break
				}
			}
		}
	}
}

// skip leaves only what comes after an item.
func (l *listing) skip(it item) {
	switch {
	case l.sortBy != pb.SortBy_SORT_BY_UNSPECIFIED && it.entry != nil:
		l.lastKey = it.entry.Key()
	case l.reverse:
		l.keys.End = it.covers().Start
	default:
		l.keys.Start = it.covers().End
	}
}

func (l listing) itemOf(e *mvcc.Entry) item {
	if name, ok := strings.CutPrefix(e.Key(), l.prefix); ok && l.delimiter != "" {
		if _, inside, ok := strings.Cut(name, l.delimiter); ok {
			return item{folder: e.Key()[:len(e.Key())-len(inside)]}
		}
	}
	return item{entry: e}
}
