package grpcserver

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/net/http2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/buffers"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

// errCutShort follows a message that was given up part of the way, when its stream's time had run out.
var errCutShort = status.Error(codes.DeadlineExceeded, "a reply was cut short")

// outbox is the sending half of a stream.
type outbox struct {
	begun    bool          // the response's headers are sent
	sending  bool          // a message is waiting, or was given up part of the way
	window   int           // how much data the client takes
	sendable notify.Signal // tells that the window has grown; nil until a message has waited
	outbound admission.Hold
}

// Send sends an encoded message. It is the handler's duty to know that its caller may have it.
func (s *Stream) Send(encoded []byte) error {
	if s.sendAtOnce(encoded) {
		return nil
	}
	if err := s.holdReply(len(encoded)); err != nil {
		return err
	}
	return s.sendInParts([][]byte{encoded}, len(encoded))
}

// SendMsg encodes and sends a message.
func (s *Stream) SendMsg(message any) error {
	if err := s.method.authorize(s.ctx); err != nil {
		return err
	}
	m := messageOf(message)
	size := proto.Size(m)
	large := size > coveredBytes
	if large {
		if err := s.holdReply(size); err != nil {
			return err
		}
		defer s.releaseReply()
	}
	s.handover.Release()
	// A unary reply is copied, since a write's result is part of those of its whole log entry.
	if s.method.streams && size >= minSharedBytes {
		parts, err := encodeSharing(m)
		if err != nil {
			return unencodable(err)
		}
		return s.sendInParts(parts, size)
	}
	buffer := buffers.Pool{}.Get(size)
	defer buffers.Pool{}.Put(buffer)
	encoded, err := measured.MarshalAppend((*buffer)[:0], m)
	switch {
	case err != nil:
		return unencodable(err)
	case s.sendAtOnce(encoded):
		return nil
	}
	return s.sendInParts([][]byte{encoded}, size)
}

func unencodable(cause error) error {
	return status.Errorf(codes.Internal, "the reply cannot be encoded: %v", cause)
}

// holdReply holds a message until it is sent. If that takes the node past its budget, the connection is closed.
func (s *Stream) holdReply(size int) error {
	s.conn.mu.Lock()
	err := s.outbound.Overdraw(size)
	s.conn.mu.Unlock()
	if err != nil {
		s.releaseReply()
		s.conn.drop()
	}
	return err
}

func (s *Stream) releaseReply() {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	s.outbound.Release()
}

// sendAtOnce sends a message that fits in one frame, if that need not wait.
func (s *Stream) sendAtOnce(encoded []byte) bool {
	c, n := s.conn, prefixBytes+len(encoded)
	c.mu.Lock()
	if s.closed || s.gzip || s.sending || c.waiting > 0 || n > min(s.window, c.window, maxPayloadBytes, maxOutBytes-len(c.out)) {
		c.mu.Unlock()
		return false
	}
	s.beginData(n)
	c.out = append(binary.BigEndian.AppendUint32(append(c.out, 0), uint32(len(encoded))), encoded...)
	s.unlockAfterMessage()
	return true
}

// unlockAfterMessage has a message written. That of a unary call goes with its status, which follows at once.
func (s *Stream) unlockAfterMessage() {
	if s.method.streams {
		s.conn.flushAndUnlock()
	} else {
		s.conn.mu.Unlock()
	}
}

// beginData starts a frame, to which the caller must append n bytes. It needs the connection's mutex held.
func (s *Stream) beginData(n int) {
	c := s.conn
	if !s.begun && s.gzip {
		s.addResponseFields()
		c.field("grpc-encoding", "gzip")
		c.putFields(s.id, 0)
	} else if !s.begun {
		c.putUsual(&c.usual.start, s.id, 0, ":status", "200", "content-type", "application/grpc")
	}
	s.begun, s.window, c.window, s.stuck = true, s.window-n, c.window-n, false
	c.putHeader(http2.FrameData, 0, s.id, n)
}

// sendInParts sends a message as the windows and the buffer allow, taking turns with the other streams.
func (s *Stream) sendInParts(parts [][]byte, size int) error {
	c := s.conn
	var compressed byte
	if s.gzip {
		parts, compressed = [][]byte{deflate(parts)}, 1
		size = len(parts[0])
	}
	parts = append([][]byte{binary.BigEndian.AppendUint32([]byte{compressed}, uint32(size))}, parts...)
	c.mu.Lock()
	defer c.mu.Unlock()
	defer s.outbound.Release()
	if s.sending {
		return errCutShort
	}
	if s.sending = true; s.sendable == nil {
		s.sendable = notify.NewSignal()
	}
	c.watchForStall(s)
	for left := prefixBytes + size; left > 0; {
		if !s.await(func() bool { return s.window > 0 }, s.sendable) || !s.awaitTurn(func() bool { return c.window > 0 }) {
			return s.ended()
		}
		n := min(left, s.window, c.window, maxPayloadBytes, maxOutBytes-len(c.out))
		if n <= 0 { // the client's settings have shrunk the window meanwhile
			continue
		}
		s.beginData(n)
		for left -= n; n > 0; {
			taken := min(n, len(parts[0]))
			if c.out, parts[0], n = append(c.out, parts[0][:taken]...), parts[0][taken:], n-taken; len(parts[0]) == 0 {
				parts = parts[1:]
			}
		}
		c.flush()
	}
	if s.sending = false; s.refusal != nil {
		s.putStatus(s.refusal)
		c.flush()
	}
	return nil
}

// await waits for a condition, and reports false if the stream ends first. It needs the connection's
// mutex held, and lets go of it meanwhile.
func (s *Stream) await(holds func() bool, changed notify.Signal) bool {
	for !s.closed && !holds() {
		if s.ctx.Err() != nil {
			return false
		}
		s.conn.flush()
		s.conn.mu.Unlock()
		select {
		case <-changed:
		case <-s.ctx.Done():
		}
		s.conn.mu.Lock()
	}
	return !s.closed
}

// awaitTurn is await for room in the connection's buffer and a condition, after the senders that came before.
func (s *Stream) awaitTurn(also func() bool) bool {
	c := s.conn
	holds := func() bool { return len(c.out) < maxOutBytes && also() }
	if c.waiting == 0 && holds() {
		return !s.closed
	}
	c.waiting++
	defer func() { c.waiting-- }()
	c.flush()
	c.mu.Unlock()
	select {
	case c.turn <- struct{}{}:
		c.mu.Lock()
		defer func() { <-c.turn }()
		return s.await(holds, c.room)
	case <-s.ctx.Done():
		c.mu.Lock()
		return false
	}
}

// The methods below need the connection's mutex held.

// finish ends the stream with a handler's result, once the buffer has room for that.
func (s *Stream) finish(err error) {
	c := s.conn
	if err == nil && !s.sending || len(c.out) < maxOutBytes || s.awaitTurn(func() bool { return true }) {
		s.putStatus(err)
	}
	s.reset(http2.ErrCodeCancel)
}

// addResponseFields starts the block of a status that is the whole response.
func (s *Stream) addResponseFields() {
	switch {
	case s.begun:
		return
	case s.notGRPC:
		s.conn.field(":status", "415")
	default:
		s.conn.field(":status", "200")
	}
	s.conn.field("content-type", "application/grpc")
}

// putStatus ends the stream, unless it has ended. err is nil, or should have a gRPC status.
func (s *Stream) putStatus(err error) {
	c := s.conn
	if s.closed {
		return
	}
	if s.sending {
		err = cmp.Or(err, errCutShort)
	}
	if s.begun && err == nil {
		c.putUsual(&c.usual.end, s.id, http2.FlagHeadersEndStream, "grpc-status", "0")
	} else {
		s.addResponseFields()
		c.addStatus(err)
		c.putFields(s.id, http2.FlagHeadersEndStream)
	}
	if !s.lastReceived {
		s.reset(http2.ErrCodeNo) // so that the client stops sending
	}
	s.close()
}

func (c *conn) addStatus(err error) {
	st, ok := status.FromError(err)
	if !ok {
		st = status.FromContextError(err)
	}
	c.field("grpc-status", strconv.Itoa(int(st.Code())))
	var message []byte
	for _, b := range []byte(strings.ToValidUTF8(st.Message(), "\uFFFD")) {
		if b < ' ' || b > '~' || b == '%' {
			message = fmt.Appendf(message, "%%%02X", b)
		} else {
			message = append(message, b)
		}
	}
	c.field("grpc-message", string(message))
	if whole := st.Proto(); len(whole.GetDetails()) > 0 {
		if encoded, err := proto.Marshal(whole); err == nil {
			c.field("grpc-status-details-bin", base64.RawStdEncoding.EncodeToString(encoded))
		}
	}
}
