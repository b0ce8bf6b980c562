package coord

import (
	"cmp"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// DefaultTTL is how long a process that has died keeps its place.
const DefaultTTL = recipe.DefaultTTL

// Option adjusts a recipe. One that has no use for an option ignores it.
type Option func(*options)

type options struct {
	ttl      time.Duration
	holder   string
	session  *Session
	maxTries int
}

// WithTTL sets how long a process that has died keeps its place. A live one renews
// it. To last through the failure of a node, it must be several seconds.
func WithTTL(ttl time.Duration) Option { return func(o *options) { o.ttl = ttl } }

// WithHolder says who takes a lock, for people to read. If it is empty, as by
// default, the host's name and the process id stand in.
func WithHolder(holder string) Option { return func(o *options) { o.holder = holder } }

// WithSession has the holds of a lock, an election, a barrier or a queue share a session's lease,
// in place of one each. It overrides [WithTTL]. The session must be of the recipe's client.
func WithSession(s *Session) Option { return func(o *options) { o.session = s } }

// WithMaxTries sets how often an item of a [Queue] is claimed before it is set aside. It goes with
// the items that are put through the handle, and applies to those that were put without it. The
// default is 5.
func WithMaxTries(n int) Option { return func(o *options) { o.maxTries = n } }

func optionsOf(opts []Option) options {
	o := options{ttl: DefaultTTL}
	for _, opt := range opts {
		opt(&o)
	}
	return o
}

// holderUnder returns the caller as its keys name it.
func (o options) holderUnder(lease *client.Lease) recipe.Holder {
	return recipe.Holder{Name: cmp.Or(o.holder, thisProcess()), Lifetime: recipe.WithLease(int64(lease.ID()))}
}

var thisProcess = sync.OnceValue(func() string {
	host, err := os.Hostname()
	if err != nil {
		host = "unknown host"
	}
	return fmt.Sprintf("%s, pid %d", host, os.Getpid())
})
