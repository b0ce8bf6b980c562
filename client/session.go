package client

import (
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Header says which state of the cluster a response comes from.
type Header struct {
	// ClusterVersion is the cluster's version in that state.
	ClusterVersion int64
	// Session is an opaque token for that state: see [WithSession].
	Session string
	// Time is the cluster time.
	Time time.Time
}

// Session returns a token for the latest state that the client has seen. It is
// empty before the first response.
func (c *Client) Session() string {
	c.session.mu.Lock()
	defer c.session.mu.Unlock()
	return c.session.token
}

// session holds a client's token. A token is a cluster's id, a dot, and a log
// index of fixed width, so those of one cluster sort by age.
type session struct {
	mu    sync.Mutex
	token string
}

// observe advances the session to a response's state, and returns its header.
func (s *session) observe(h *pb.ResponseHeader) Header {
	s.mu.Lock()
	s.token = laterToken(s.token, h.GetSession())
	s.mu.Unlock()
	return Header{ClusterVersion: h.GetVersion(), Session: h.GetSession(), Time: time.UnixMicro(h.GetTimeUs())}
}

// dropUnlessOf forgets a token of another cluster, which this one would refuse for ever.
func (s *session) dropUnlessOf(clusterID string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if clusterOf(s.token) != clusterID {
		s.token = ""
	}
}

// laterToken returns the later of two tokens of one cluster, and otherwise next.
func laterToken(held, next string) string {
	if next == "" || held > next && clusterOf(held) == clusterOf(next) {
		return held
	}
	return next
}

func clusterOf(token string) string {
	return token[:max(strings.LastIndexByte(token, '.'), 0)]
}

// checkSession refuses what protobuf cannot encode. The server judges the rest.
func checkSession(token string) error {
	if !utf8.ValidString(token) {
		return invalidf("the session token is not UTF-8; pass it on exactly as a response gave it")
	}
	return nil
}

// resumeHeader asks for a node of the same cluster that has caught up with h.
func resumeHeader(h Header) *pb.RequestHeader {
	return &pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_SESSION, Session: h.Session}
}
