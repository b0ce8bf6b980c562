package recipe

import (
	"context"
	"fmt"
	"slices"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Kind is a kind of line. Each has names of its own.
type Kind string

// The kinds.
const (
	Mutex     Kind = "mutex"
	RWMutex   Kind = "rwmutex"
	Semaphore Kind = "semaphore"
	Election  Kind = "election"
)

const (
	// MaxSlots is the size of the largest semaphore. So many keys with the longest name fit on
	// one page of a listing.
	MaxSlots = 1000
	// flagShared marks the key of a reader.
	flagShared = 1
	// ReadersPerLook is how many keys a reader reads at a time in search of a writer.
	ReadersPerLook = 128
)

// Line is the holders and waiters of a lock or an election, and the rule by which one caller is
// admitted. Its keys sort in order of arrival, so those ahead of a waiter can go but never come:
// what has stopped standing in its way never does so again.
type Line struct {
	// Title is for messages, such as `mutex "reports"`.
	Title  string
	Prefix string
	slots  int  // the caller waits until fewer keys than this are ahead, or
	shared bool // until only shared keys are
}

// NewLine returns a line that admits one holder. Even with an error it has its title.
func NewLine(kind Kind, name string) (Line, error) {
	escaped, err := Escape(name)
	return Line{Title: fmt.Sprintf("%s %q", kind, name), Prefix: lineRoot + string(kind) + "/" + escaped + "/", slots: 1}, err
}

// NewBarrier returns the line in which a barrier's callers wait, and the key that says which may pass.
func NewBarrier(name string) (_ Line, mark string, _ error) {
	escaped, err := Escape(name)
	prefix := barrierRoot + escaped + "/"
	return Line{Title: fmt.Sprintf("barrier %q", name), Prefix: prefix + "waiting/", slots: 1}, prefix + "passed", err
}

// WithSlots returns the line for a caller that admits so many holders.
func (l Line) WithSlots(slots int) (Line, error) {
	if l.slots = slots; slots < 1 || slots > MaxSlots {
		return l, invalid("%s has %d slots; give it 1 to %d", l.Title, slots, MaxSlots)
	}
	return l, nil
}

// Shared returns the line for a reader.
func (l Line) Shared() Line {
	l.shared = true
	return l
}

// IsShared reports whether a key of a line is a reader's.
func IsShared(e *pb.Entry) bool { return e.Flags&flagShared != 0 }

// Hold returns the hold with a token.
func (l Line) Hold(token int64) Hold { return holdOf(l.Prefix, token, nil) }

// look lists as many of the keys ahead of a caller as it can use, nearest first.
func (l Line) look(preceding *pb.KeyRange) *pb.Operation {
	limit := l.slots
	if l.shared {
		limit = ReadersPerLook
	}
	return list(&pb.ListOp{Range: preceding, Reverse: true, KeysOnly: true, PageSize: uint32(limit)})
}

// blockers returns those of the keys from look of which at least one must go before the caller's
// turn can come.
func (l Line) blockers(preceding *pb.OperationResult) []*pb.Entry {
	ahead := preceding.GetEntries()
	if l.shared {
		writer := slices.IndexFunc(ahead, func(e *pb.Entry) bool { return !IsShared(e) })
		if writer < 0 {
			return nil
		}
		return ahead[writer : writer+1]
	}
	if len(ahead) < l.slots && len(preceding.GetCursor()) == 0 {
		return nil
	}
	return ahead
}

func (l Line) head() *pb.Operation { return list(&pb.ListOp{Range: under(l.Prefix), PageSize: 1}) }

// Peek returns the first in line if a caller who joined now would have to wait, and otherwise nil.
// It saves most failed tries their writes, and keeps others from finding them in the way.
func (l Line) Peek(ctx context.Context, s Store) (*pb.Entry, error) {
	res, err := run(ctx, s, l.look(under(l.Prefix)), l.head())
	if err != nil || len(l.blockers(res.Results[0])) == 0 {
		return nil, err
	}
	return res.Results[1].Entries[0], nil
}

// Join takes the last place.
func (l Line) Join(ctx context.Context, s Store, who Holder) (*Place, error) {
	var flags uint32
	if l.shared {
		flags = flagShared
	}
	res, err := run(ctx, s, l.look(under(l.Prefix)), who.put(l.Prefix, flags))
	if err != nil {
		return nil, err
	}
	hold := holdOf(l.Prefix, res.Header.Version, res.Header)
	return &Place{Hold: hold, line: l, edge: hold.Key, preceding: res.Results[0]}, nil
}

// Find returns the first place whose key matches, or nil. It goes through the whole line.
func (l Line) Find(ctx context.Context, s Store, match func(*pb.Entry) bool) (*Place, error) {
	e, err := find(ctx, s, l.Prefix, match)
	if e == nil {
		return nil, err
	}
	hold := l.Hold(e.CreateVersion)
	return &Place{Hold: hold, line: l, edge: hold.Key}, nil
}

// First returns the head of the line or nil, and the keys of which one must change before that does.
func (l Line) First(ctx context.Context, s Store) (*pb.Entry, Reading, error) {
	res, err := run(ctx, s, l.head())
	if err != nil {
		return nil, Reading{}, err
	}
	if entries := res.Results[0].Entries; len(entries) > 0 {
		return entries[0], Reading{pb.SingleKeyRange(entries[0].Key), res.Header}, nil
	}
	return nil, Reading{under(l.Prefix), res.Header}, nil
}

// Inspect returns the first page of the line, and whether there are more.
func (l Line) Inspect(ctx context.Context, s Store) (holders, waiters []*pb.Entry, more bool, _ error) {
	res, err := run(ctx, s, list(&pb.ListOp{Range: under(l.Prefix)}))
	if err != nil {
		return nil, nil, false, err
	}
	all, readers := res.Results[0].Entries, 0
	for readers < len(all) && IsShared(all[readers]) {
		readers++
	}
	admitted := min(max(readers, l.slots), len(all))
	return all[:admitted], all[admitted:], len(res.Results[0].Cursor) > 0, nil
}

// Reading is what an answer was read from.
type Reading struct {
	keys   *pb.KeyRange
	header *pb.ResponseHeader
}

// AwaitChange returns once the answer may be out of date.
func (r Reading) AwaitChange(ctx context.Context, s Store) error {
	return s.AwaitChange(ctx, r.keys, r.header)
}
