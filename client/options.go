package client

import (
	"time"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/invoke"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// CallOption overrides the client's [Config] for one call. Later options win.
type CallOption func(callOptions) callOptions

type callOptions struct {
	level        Consistency
	maxStaleness time.Duration
	session      string
	pin          *affinity.Pin
	line         *pb.CacheLine // that a near cache gives up with its write
	linePin      *affinity.Pin // of that cache
}

// WithConsistency sets the call's level.
func WithConsistency(level Consistency) CallOption {
	return func(o callOptions) callOptions {
		o.level = level
		return o
	}
}

// WithMaxStaleness makes an [Eventual] read reflect every write that was answered
// at least d ago. Zero sets no bound. Other levels ignore it.
func WithMaxStaleness(d time.Duration) CallOption {
	return func(o callOptions) callOptions {
		o.maxStaleness = d
		return o
	}
}

// WithSession makes the call a [Session] read that also sees all that a token,
// perhaps from another process, has seen. An empty token changes nothing.
func WithSession(token string) CallOption {
	return func(o callOptions) callOptions {
		if token != "" {
			o.level, o.session = Session, token
		}
		return o
	}
}

// withPin keeps a call to one cluster. It fails with [affinity.ErrOtherCluster] at any other.
func withPin(pin *affinity.Pin) CallOption {
	return func(o callOptions) callOptions {
		o.pin = pin
		return o
	}
}

func withReleasedLine(line *pb.CacheLine, pin *affinity.Pin) CallOption {
	return func(o callOptions) callOptions {
		o.line, o.linePin = line, pin
		return o
	}
}

func (c *Client) options(opts []CallOption) callOptions {
	o := callOptions{level: c.config.Consistency, maxStaleness: c.config.MaxStaleness}
	for _, opt := range opts {
		o = opt(o)
	}
	return o
}

// header returns the header for a call with these options.
func (c *Client) header(opts []CallOption) invoke.Header {
	o := c.options(opts)
	h := &pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_QUORUM + pb.Consistency(o.level), ReleasedLine: o.line}
	switch o.level {
	case Session:
		h.Session = laterToken(c.Session(), o.session)
	case Eventual:
		h.MaxStalenessMs = nonzeroMillis(o.maxStaleness)
	}
	return invoke.Header{RequestHeader: h, Pins: affinity.Pins{}.With(o.pin), LinePin: o.linePin}
}
