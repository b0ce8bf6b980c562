package client

import (
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// CallOption overrides the client's [Config] for one call. Later options win.
type CallOption func(callOptions) callOptions

type callOptions struct {
	level        Consistency
	maxStaleness time.Duration
	session      string
	released     *pb.CacheLine // what a near cache gives up with its write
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

// header returns the request header for a call with these options.
func (c *Client) header(opts []CallOption) *pb.RequestHeader {
	o := c.defaults
	for _, opt := range opts {
		o = opt(o)
	}
	h := &pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_QUORUM + pb.Consistency(o.level), ReleasedLine: o.released}
	switch o.level {
	case Session:
		h.Session = laterToken(c.Session(), o.session)
	case Eventual:
		h.MaxStalenessMs = nonzeroMillis(o.maxStaleness)
	}
	return h
}
