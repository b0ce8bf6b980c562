package coord

import (
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
)

// DefaultTTL is how long a process that has died keeps its place.
const DefaultTTL = 20 * time.Second

// Option adjusts a lock, an election or a registry.
type Option func(*options)

type options struct {
	ttl    time.Duration
	holder string
}

// WithTTL sets how long a process that has died keeps its place. A live one renews
// it. To last through the failure of a node, it must be several seconds.
func WithTTL(ttl time.Duration) Option { return func(o *options) { o.ttl = ttl } }

// WithHolder says who takes a lock, for people to read. If it is empty, as by
// default, the host's name and the process id stand in.
func WithHolder(holder string) Option { return func(o *options) { o.holder = holder } }

func optionsOf(opts []Option) options {
	o := options{ttl: DefaultTTL}
	for _, opt := range opts {
		opt(&o)
	}
	return o
}

var thisProcess = sync.OnceValue(func() string {
	host, err := os.Hostname()
	if err != nil {
		host = "unknown host"
	}
	return fmt.Sprintf("%s, pid %d", host, os.Getpid())
})

// linearizable overrides the client's level, which may be too weak to decide on.
var linearizable = client.WithConsistency(client.Quorum)
