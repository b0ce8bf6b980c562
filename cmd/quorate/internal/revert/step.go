package revert

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Action is what a step does to its key.
type Action string

// The actions.
const (
	Put    Action = "put"
	Delete Action = "delete"
	Skip   Action = "skip"
)

// The reasons to skip a key.
const (
	isLock      = "it belongs to a lock, a queue or another recipe"
	leaseGone   = "its lease is gone"
	leaseDenied = "its lease is another credential's"
	changed     = "it has changed since the plan was made"
)

// Step is the plan for one key.
type Step struct {
	Action Action
	// Reason says why a key is skipped.
	Reason string
	// Entry is the key as it was. For a delete it has only the key.
	client.Entry
	// Seen is the version that the key has now, or 0 if it is absent.
	Seen int64
}

// stepFor returns what makes a key as it was, if anything has to. One of the entries may be nil.
func stepFor(then, now *client.Entry) (s Step, needed bool) {
	if now != nil {
		s = Step{Action: Delete, Entry: client.Entry{Key: now.Key}, Seen: now.Version}
	}
	if then != nil {
		s.Action, s.Entry = Put, *then
	}
	if held(then) || held(now) {
		s = s.skipped(isLock)
	}
	return s, then == nil || now == nil || !same(*then, *now)
}

func (s Step) skipped(reason string) Step {
	return Step{Action: Skip, Reason: reason, Entry: client.Entry{Key: s.Key}}
}

func same(a, b client.Entry) bool {
	return bytes.Equal(a.Value, b.Value) && a.TTL == b.TTL && a.Lease == b.Lease && a.Flags == b.Flags && slices.Equal(a.Meta, b.Meta)
}

// held reports whether an entry is a recipe's. Those change together, so to put back only some could
// admit a second holder, or hand out an item twice. etcd's locks and elections name a key for its lease.
func held(e *client.Entry) bool {
	return e != nil && (strings.HasPrefix(e.Key, recipe.Root) || e.Lease != 0 && strings.HasSuffix(e.Key, "/"+strconv.FormatInt(int64(e.Lease), 16)))
}

// operation starts a key's TTL again in full.
func (s Step) operation() client.Operation {
	put := client.PutRequest{Key: s.Key, Value: s.Value, TTL: s.TTL, Lease: s.Lease, Meta: s.Meta, Flags: s.Flags}
	switch {
	case s.Action == Delete:
		return client.OpDelete(s.Key)
	case len(s.Value) > pb.MaxValueBytes:
		return client.OpPutLarge(put)
	}
	return client.OpPutWith(put)
}

// doneIn reports whether a key is as the step would leave it.
func (s Step) doneIn(current client.GetResponse) bool {
	if s.Action == Delete {
		return !current.Found
	}
	return current.Found && same(s.Entry, current.Entry)
}
