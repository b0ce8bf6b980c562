package grpcserver

import "time"

// Bytes that wait for a client come back only when it goes on, and a share does not shrink for
// others that come later. So while the budget is scarce, a connection with a stalled stream is
// closed.
const (
	// stallTimeout is how long a stream may move no byte before it counts as stalled.
	stallTimeout = 5 * time.Second
	// stallBytes is how much of a request must have arrived.
	stallBytes = 64 << 10
)

// waitsForClient reports whether the stream has a reply that is not taken, or much of a request
// that is not sent. A request behind others may be waiting for the node instead.
func (s *Stream) waitsForClient() bool {
	return s.sending || len(s.arriving.Bytes) >= stallBytes && len(s.requests) == 0 && (s.wanted || !s.method.manyRequests)
}

// watchForStall follows a change to a stream. It needs the connection's mutex held.
func (c *conn) watchForStall(s *Stream) {
	if c.stallCheck == nil && !s.closed && s.waitsForClient() {
		c.stallCheck = time.AfterFunc(stallTimeout, func() {
			if c.stallsOthers() {
				c.drop()
			}
		})
	}
}

// stallsOthers reports whether a stream has stalled since the last call, and its room is needed.
func (c *conn) stallsOthers() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stallCheck = nil
	for _, s := range c.streams {
		waits := s.waitsForClient()
		if waits && s.stuck && s.fixed.Scarce() {
			return true
		}
		s.stuck = waits
		c.watchForStall(s)
	}
	return false
}
