package httpapi

import (
	"crypto/sha256"
	"net/http"
	"net/url"
	"slices"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

// The names of headers, in the form that net/http files them under.
const (
	ifMatch           = "If-Match"
	ifNoneMatch       = "If-None-Match"
	headerIdempotency = "Idempotency-Key"
	headerLastEvent   = "Last-Event-Id"
	headerSession     = "Quorate-Session"
	headerFlags       = "Quorate-Flags"
	headerMeta        = "Quorate-Meta"
)

// exchange is one request and its reply.
type exchange struct {
	server *Server
	w      http.ResponseWriter
	r      *http.Request

	route    *route
	tenant   string // that the path names, if any
	variable string // of the path, decoded
	query    url.Values
	body     []byte

	// What it holds of the node's budget, besides its connection.
	requestHold, replyHold admission.Hold
	handover               admission.Handover

	// err is the first thing wrong with the parameters read so far. A handler
	// checks it before it calls the core.
	err error
}

// read takes in the request, and refuses whatever its route does not name.
func (x *exchange) read(rt *route) (err error) {
	if x.query, err = url.ParseQuery(x.r.URL.RawQuery); err != nil {
		return invalid("the query is malformed (%v); percent-encode its values", err)
	}
	for name, values := range x.query {
		switch {
		case len(rt.query) == 0:
			return invalid("unknown parameter %.80q; this route takes none", name)
		case !slices.Contains(rt.query, name):
			return invalid("unknown parameter %.80q; this route takes %s", name, strings.Join(rt.query, ", "))
		case len(values) > 1:
			return invalid("the parameter %s is given %d times; give it once", name, len(values))
		}
	}
	for name := range x.r.Header {
		if x.writes() && changesWrite(name) && !slices.Contains(rt.headers, name) {
			return invalid("this route does not take the header %.80s; it takes %s", name, strings.Join(rt.headers, ", "))
		}
	}
	return x.readBody(rt.maxBody)
}

func (x *exchange) writes() bool {
	return x.r.Method != http.MethodGet && x.r.Method != http.MethodHead
}

// changesWrite reports whether a write that ignored a header would not be the one meant.
func changesWrite(header string) bool {
	return strings.HasPrefix(header, "Quorate-") || strings.HasPrefix(header, "If-") ||
		header == "Content-Range" || header == "Content-Encoding"
}

// reject notes what is wrong with a parameter.
func (x *exchange) reject(format string, args ...any) {
	if x.err == nil {
		x.err = invalid(format, args...)
	}
}

// header returns a header's lines as one list, and whether it had any.
func (x *exchange) header(name string) (string, bool) {
	lines, ok := x.r.Header[name]
	return strings.Join(lines, ","), ok
}

// options returns what the request says about how to serve it.
func (x *exchange) options() *pb.RequestHeader {
	h := &pb.RequestHeader{Consistency: x.consistency(), MaxStalenessMs: x.millis("max_staleness")}
	h.Session, _ = x.header(headerSession)
	if key := x.idempotencyKey(); key != "" {
		h.RequestId = requestID(key)
	}
	return h
}

// idempotencyKey returns that of a write, or "".
func (x *exchange) idempotencyKey() string {
	key, given := x.header(headerIdempotency)
	if !x.writes() {
		return ""
	}
	if given && key == "" {
		x.reject("the %s is empty; give each write its own, such as a UUID", headerIdempotency)
	}
	return key
}

// requestID makes each idempotency key a client with a single request, which it never
// confirms. Nothing of the node goes into it, so a retry can come through any other.
func requestID(key string) *pb.RequestId {
	digest := sha256.Sum256([]byte(key))
	return &pb.RequestId{Client: append([]byte("http:"), digest[:]...), Sequence: 1}
}
