package nearcache

import (
	"container/list"
	"fmt"
	"sync/atomic"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// lineOverheadBytes is about what a line takes beyond its key, value and meta.
const lineOverheadBytes = 512

// State is what a cache has of a key, in the terms of the MESI protocol.
type State int

const (
	// Invalid is a key that the cache cannot answer for.
	Invalid State = iota
	// Exclusive is the only cached copy. This cache's write to it waits for nobody.
	Exclusive
	// Shared is a key that other caches may hold too. A weak cache's lines are all shared.
	Shared
	// Modified is a key with a write of this cache on its way. It gives no hits.
	Modified
)

// String returns the state's name, such as "shared".
func (s State) String() string {
	names := [...]string{Invalid: "invalid", Exclusive: "exclusive", Shared: "shared", Modified: "modified"}
	if s < 0 || int(s) >= len(names) {
		return fmt.Sprintf("State(%d)", int(s))
	}
	return names[s]
}

// line is the state of a key, and the right to answer with it.
type line struct {
	// These never change once the line is in the table, so hits take no lock.
	key          string
	state        client.GetResponse
	expires      instant // with its entry, or never
	subscription *subscription
	grant        *pb.CacheLine // nil in a weak cache

	used atomic.Bool // since eviction last looked at it

	// The table's lock guards these.
	shared bool
	place  *list.Element
}

// newLine returns a line for the answer to a request that was sent at the given time.
func newLine(key string, state client.GetResponse, sent instant, sub *subscription) *line {
	l := &line{key: key, state: state, expires: never, subscription: sub}
	if state.TTL > 0 || state.Lease != 0 {
		l.expires = sent.countdown(state.TTLLeft)
	}
	return l
}

func (l *line) goodAt(t instant) bool {
	return t.before(*l.subscription.ends.Load()) && t.before(l.expires) && !l.subscription.pin.Stale()
}

func (l *line) size() int {
	return lineOverheadBytes + len(l.key) + len(l.state.Value) + 8*len(l.state.Meta)
}

func (l *line) stateAt(t instant) client.GetResponse {
	state := l.state
	if l.expires != never {
		state.TTLLeft = t.until(l.expires)
	}
	return state
}
