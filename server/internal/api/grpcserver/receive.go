package grpcserver

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"errors"
	"io"

	"golang.org/x/net/http2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/buffers"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

const (
	// requestBytes is what a request that waits takes, besides its buffer.
	requestBytes = 192
	// maxInflation is the most by which DEFLATE can shrink anything.
	maxInflation = 1032
)

// Request is an encoded request, with its part of the budget.
type Request struct {
	Bytes      []byte
	buffer     *[]byte
	hold       admission.Hold
	compressed bool
}

// Release must follow the last use of the bytes.
func (r *Request) Release() {
	if r.buffer != nil {
		buffers.Pool{}.Put(r.buffer)
	}
	r.hold.Release()
	*r = Request{}
}

// inbox is the receiving half of a stream.
type inbox struct {
	prefix   [prefixBytes]byte
	prefixed int     // how much of prefix has arrived
	arriving Request // what has arrived after that
	inbound  admission.Hold
	requests []Request  // whole, and yet to be received
	room     [1]Request // for the only one
	refusal  error      // ends the stream, after the message that is being sent
	timed    bool       // something watches its deadline, although no handler runs

	lastReceived bool          // the client has ended its half
	unacked      int           // data that the stream's window has yet to get back
	unread       int           // data in requests, and in the one that is arriving
	wanted       bool          // the handler waits for a request
	receivable   notify.Signal // nil unless the stream has many requests
	decoded      admission.Hold
	pinged       notify.Signal // nil unless empty requests go there
}

// The methods up to Receive need the connection's mutex held.

// arrive takes the data of a frame. If there is no room it ends the stream, because to wait would stop
// the whole connection, and with it the window updates that free room.
func (s *Stream) arrive(data []byte, frameBytes int, last bool) {
	switch s.unacked += frameBytes; {
	case s.lastReceived:
		s.reset(http2.ErrCodeStreamClosed)
		return
	case s.unacked > streamWindowBytes:
		s.reset(http2.ErrCodeProtocol) // gRPC takes FLOW_CONTROL_ERROR for a refusal, and earlier requests may have run
		return
	case s.refusal != nil:
		return
	}
	s.lastReceived, s.stuck, s.unread = last, false, s.unread+len(data)
	var err error
	for len(data) > 0 && err == nil {
		data, err = s.collect(data)
	}
	if err == nil && last && (s.prefixed > 0 || len(s.requests) == 0 && !s.method.manyRequests) {
		err = status.Error(codes.Internal, "the call has ended without a whole request")
	}
	switch {
	case err != nil && s.sending:
		s.refusal = s.method.status(err)
		s.dropRequests()
	case err != nil:
		s.putStatus(s.method.status(err))
	case last && !s.method.manyRequests:
		s.start()
	default:
		s.acknowledge()
		s.conn.watchForStall(s)
		if s.receivable.Notify(); frameBytes > 0 && !s.running && !s.timed {
			s.timed = true
			context.AfterFunc(s.ctx, s.expire)
		}
	}
}

// expire ends a stream whose time has run out before its handler could start. It takes the connection's mutex.
func (s *Stream) expire() {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	if !s.running {
		s.putStatus(s.ended())
		s.conn.flush()
	}
}

// collect adds the start of some data to the request that is arriving, and returns the rest.
func (s *Stream) collect(data []byte) (rest []byte, _ error) {
	n := copy(s.prefix[s.prefixed:], data)
	if s.prefixed, data = s.prefixed+n, data[n:]; s.prefixed < prefixBytes {
		return nil, nil
	}
	r, length := &s.arriving, binary.BigEndian.Uint32(s.prefix[1:])
	switch r.compressed = s.prefix[0] != 0; {
	case length > pb.MaxFrameBytes:
		return nil, tooLarge()
	case r.compressed && !s.gzip:
		return nil, status.Error(codes.Internal, "a request is compressed, but the call has no grpc-encoding")
	case len(s.requests) > 0 && !s.method.manyRequests:
		return nil, status.Error(codes.Internal, "the method takes only one request")
	}
	if length == 0 && s.pinged != nil {
		s.prefixed, s.unread = 0, s.unread-prefixBytes
		s.pinged.Notify()
		return data, nil
	}
	n = min(len(data), int(length)-len(r.Bytes))
	if need := len(r.Bytes) + n; need > cap(r.Bytes) || r.buffer == nil {
		// Its buffer doubles, so that no client can take room just by naming a length.
		if err := s.enlarge(r, min(2*need, int(length))); err != nil {
			return nil, s.method.refusal(err)
		}
	}
	if r.Bytes = append(r.Bytes, data[:n]...); len(r.Bytes) == int(length) {
		if !s.method.manyRequests {
			s.requests = s.room[:0]
		}
		r.hold = s.inbound.Split(s.inbound.Bytes())
		s.requests, s.arriving, s.prefixed = append(s.requests, *r), Request{}, 0
	}
	return data[n:], nil
}

func (s *Stream) enlarge(r *Request, size int) error {
	larger := buffers.Pool{}.Get(size)
	if cost := cap(*larger) + requestBytes; cost > coveredBytes || s.method.manyRequests {
		if err := s.inbound.Grow(admission.Transfer, cost-s.inbound.Bytes()); err != nil {
			buffers.Pool{}.Put(larger)
			return err
		}
	}
	if r.Bytes = append((*larger)[:0], r.Bytes...); r.buffer != nil {
		buffers.Pool{}.Put(r.buffer)
	}
	r.buffer = larger
	return nil
}

func tooLarge() error {
	return status.Errorf(codes.ResourceExhausted, "the message is larger than the limit of %d bytes", pb.MaxFrameBytes)
}

// acknowledge lets the client send as much again as the handler has taken, or is waiting for.
func (s *Stream) acknowledge() {
	taken := s.unacked - s.unread
	if len(s.requests) == 0 && (s.wanted || !s.method.manyRequests) {
		taken = s.unacked
	}
	if taken >= streamWindowBytes/4 && !s.lastReceived && !s.closed {
		s.conn.putNumbers(http2.FrameWindowUpdate, s.id, uint32(taken))
		s.unacked -= taken
	}
}

func (s *Stream) dropRequests() {
	for i := range s.requests {
		s.requests[i].Release()
	}
	s.arriving.Release()
	s.inbound.Release()
	s.requests = nil
}

// SignalEmpty has a signal raised for each empty request that arrives from now on, in place of its being received.
// So a ping is answered while the requests before it wait for their turn.
func (s *Stream) SignalEmpty(pinged notify.Signal) {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	s.pinged = pinged
}

// Receive returns the next request as it is encoded, or io.EOF after the last.
func (s *Stream) Receive() (Request, error) {
	r, err := s.next()
	if err != nil || !r.compressed {
		return r, err
	}
	defer r.Release()
	return s.inflate(r.Bytes)
}

func (s *Stream) next() (r Request, _ error) {
	c := s.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(s.requests) == 0 || s.ctx.Err() != nil {
		switch {
		case s.ctx.Err() != nil:
			return r, s.ended()
		case s.lastReceived && s.refusal == nil:
			return r, io.EOF
		}
		s.wanted = true
		c.watchForStall(s)
		s.acknowledge()
		c.flush()
		c.mu.Unlock()
		select {
		case <-s.receivable:
		case <-s.ctx.Done():
		}
		c.mu.Lock()
	}
	r, s.requests[0] = s.requests[0], Request{}
	if s.requests, s.wanted, s.unread = s.requests[1:], false, s.unread-prefixBytes-len(r.Bytes); len(s.requests) == 0 {
		s.requests = nil
	}
	s.acknowledge()
	c.flush()
	return r, nil
}

func (s *Stream) inflate(compressed []byte) (Request, error) {
	const inflaterBytes = 64 << 10
	most := min(len(compressed), pb.MaxFrameBytes/maxInflation+1) * maxInflation
	r := Request{hold: s.Hold()}
	if err := r.hold.Grow(admission.Transfer, most+inflaterBytes); err != nil {
		return Request{}, s.method.refusal(err)
	}
	inflater, err := gzip.NewReader(bytes.NewReader(compressed))
	if err == nil {
		r.Bytes, err = io.ReadAll(io.LimitReader(inflater, pb.MaxFrameBytes+1))
	}
	switch {
	case err != nil:
		err = status.Errorf(codes.Internal, "the request cannot be decompressed: %v", err)
	case len(r.Bytes) > pb.MaxFrameBytes:
		err = tooLarge()
	default:
		r.hold.Shrink(max(r.hold.Bytes()-cap(r.Bytes), 0))
		return r, nil
	}
	r.Release()
	return r, err
}

// RecvMsg decodes the next request, which is held until the one after it, or the stream's end.
func (s *Stream) RecvMsg(into any) error {
	if s.method.manyRequests {
		s.holdDecoded(admission.Hold{})
	}
	req, err := s.Receive()
	if err != nil {
		return err
	}
	defer req.Release()
	m := messageOf(into)
	size, err := wire.ShapeOf(m.ProtoReflect().Descriptor()).Measure(req.Bytes)
	if err != nil {
		return Undecodable(err)
	}
	// The copies that decoding makes take the place of the encoded bytes.
	if req.hold.Bytes() > 0 || size > coveredBytes {
		if err := req.hold.Grow(admission.Transfer, size); err != nil {
			return s.method.refusal(err)
		}
		s.holdDecoded(req.hold.Split(req.hold.Bytes()))
	}
	s.method.core.Decode(s.ctx, size, func() { err = proto.Unmarshal(req.Bytes, m) })
	if err != nil {
		return Undecodable(err)
	}
	return nil
}

// holdDecoded replaces the decoded request. A handler may leave a goroutine receiving when it returns.
func (s *Stream) holdDecoded(next admission.Hold) {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	s.decoded.Release()
	if s.decoded = next; !s.running {
		s.decoded.Release()
	}
}

// Undecodable returns the refusal of a request that cannot be measured or decoded.
func Undecodable(cause error) error {
	if errors.Is(cause, wire.ErrTooManyFields) || errors.Is(cause, wire.ErrTooDeep) {
		return apierror.Invalid("the request is too large to decode: %v; split it", cause)
	}
	return apierror.Invalid("the request cannot be decoded: %v", cause)
}
