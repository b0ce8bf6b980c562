package directory

import (
	"context"
	"iter"
	"runtime"
	"slices"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// linesPerTurn is how many lines a write takes away before it lets others have the directory.
const linesPerTurn = 1024

// span is the keys from start up to, but without, end. An empty end is no end.
type span struct{ start, end string }

func keySpan(key string) span { return span{key, key + "\x00"} }

func (s span) contains(key string) bool { return s.start <= key && (s.end == "" || key < s.end) }

func (s span) reaches(prefix string) bool {
	return s.contains(prefix) || strings.HasPrefix(s.start, prefix)
}

// Footprint is all that a write may change.
type Footprint struct {
	// Tenant is the id of the tenant that it acts in.
	Tenant int64
	// Keys are the keys that it names.
	Keys []*pb.KeyRange
	// Lease is the lease that it revokes, or 0.
	Lease int64
	// Released is the line that the writer's own cache gives up with it, if any. Its
	// holder needs no notice, so a write to an exclusive line waits for nobody.
	Released *pb.CacheLine
}

// Write is a write that no cache contradicts.
type Write struct {
	// Notices is how many lines it had to take away.
	Notices int
	// Waited reports whether it had to wait for a cache.
	Waited bool

	directory *Directory
	tenant    int64
	spans     []span
	lease     int64
	done      chan struct{}
}

func (w *Write) changes(key string, lease int64) bool {
	return lease != 0 && lease == w.lease || slices.ContainsFunc(w.spans, func(s span) bool { return s.contains(key) })
}

// Done must be called once the write has been applied, or never will be in this term.
func (w *Write) Done() {
	w.directory.mu.Lock()
	defer w.directory.mu.Unlock()
	delete(w.directory.writes, w)
	close(w.done)
}

func (d *Directory) newWrite(f Footprint) *Write {
	w := &Write{directory: d, tenant: f.Tenant, lease: f.Lease, done: make(chan struct{})}
	for _, keys := range f.Keys {
		w.spans = append(w.spans, span{string(keys.GetStart()), string(keys.GetEnd())})
	}
	return w
}

// TryClear is Clear for a write that has no cache to wait for. For any other it returns nil.
func (d *Directory) TryClear(f Footprint) *Write {
	w := d.newWrite(f)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.release(f.Released)
	for range d.holders(w) {
		return nil
	}
	d.writes[w] = struct{}{}
	return w
}

// Clear stops granting the keys of a write, takes away their lines, and waits until
// each holder has answered or lapsed. It fails only if ctx ends.
func (d *Directory) Clear(ctx context.Context, f Footprint) (*Write, error) {
	w := d.newWrite(f)
	owed := d.invalidate(w, f.Released)
	w.Waited = len(owed) > 0
	for c, count := range owed {
		if err := d.awaitAnswer(ctx, c, count); err != nil {
			w.Done()
			return nil, err
		}
	}
	return w, nil
}

// invalidate returns how many notices each cache must have answered before w goes ahead.
func (d *Directory) invalidate(w *Write, released *pb.CacheLine) map[*cache]uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.writes[w] = struct{}{}
	d.release(released)

	owed, seen := map[*cache]uint64{}, 0
	for c, l := range d.holders(w) {
		if seen++; seen%linesPerTurn == 0 {
			d.mu.Unlock() // meanwhile its lines can go, but none can be granted
			runtime.Gosched()
			d.mu.Lock()
		}
		if c == nil || c.ended {
			continue
		}
		if l == nil {
			owed[c] = max(owed[c], 1) // its first notice is to drop everything
			continue
		}
		if l.dropAt == 0 {
			l.dropAt = c.tell(notice{drop, l})
			w.Notices++
		}
		owed[c] = max(owed[c], l.dropAt)
	}
	return owed
}

// holders yields each line that a write contradicts, with its cache. The line is nil for a cache
// that may hold such a line from an earlier leader. It needs d.mu held.
func (d *Directory) holders(w *Write) iter.Seq2[*cache, *line] {
	return func(yield func(*cache, *line) bool) {
		for _, s := range w.spans {
			for l := range d.lines.within(w.tenant, s) {
				if !yield(d.caches[l.holder], l) {
					return
				}
			}
		}
		for l := range d.lines.byLease[w.lease] {
			if l.tenant == w.tenant && !yield(d.caches[l.holder], l) {
				return
			}
		}
		for _, c := range d.inherited {
			named := slices.ContainsFunc(w.spans, func(s span) bool { return s.reaches(c.Prefix) })
			if c.Tenant == w.tenant && (named || w.lease != 0 && d.leases.LeaseReaches(w.lease, c.Scope)) && !yield(c, nil) {
				return
			}
		}
	}
}
