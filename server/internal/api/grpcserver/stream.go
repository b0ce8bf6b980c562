package grpcserver

import (
	"context"

	"golang.org/x/net/http2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

// Stream is any call, unary or not. It is a [grpc.ServerStream], and the handler of one that is not
// unary can get it from [StreamOf] to encode its own messages.
type Stream struct {
	conn    *conn
	id      uint32
	method  *method
	flow    admission.Flow
	ctx     context.Context // nil if it was refused
	cancel  context.CancelFunc
	gzip    bool // its requests may be compressed, and its replies are
	notGRPC bool

	handover admission.Handover // for the reply to a unary call

	// The connection's mutex guards the rest.
	fixed   admission.Hold
	running bool // its handler has begun, and not ended
	closed  bool // nothing more is sent or received
	stuck   bool // it waited for its client at the last check, and has moved no byte since
	inbox
	outbox
}

type streamKey struct{}

// StreamOf returns the stream of a handler's context.
func StreamOf(ctx context.Context) *Stream { return ctx.Value(streamKey{}).(*Stream) }

// Context ends when the stream does.
func (s *Stream) Context() context.Context { return s.ctx }

// Hold returns an empty Hold of the stream's flow.
func (s *Stream) Hold() admission.Hold { return s.conn.server.core.Budget().Hold(s.flow) }

// Disconnect closes the stream's connection.
func (s *Stream) Disconnect() { s.conn.drop() }

// No API of a node has metadata in its responses.
var errNoMetadata = status.Error(codes.Internal, "this server sends no metadata")

// SetHeader fails.
func (*Stream) SetHeader(metadata.MD) error { return errNoMetadata }

// SendHeader fails.
func (*Stream) SendHeader(metadata.MD) error { return errNoMetadata }

// SetTrailer does nothing.
func (*Stream) SetTrailer(metadata.MD) {}

// run is the handler's goroutine.
func (s *Stream) run() {
	c := s.conn
	defer c.tasks.Done()
	err := s.method.serve(s)
	s.handover.Release()
	c.mu.Lock()
	s.finish(err)
	s.running = false
	s.decoded.Release()
	s.fixed.Release()
	c.flushAndUnlock()
}

// ended returns why a stream's context has ended, as a handler's error.
func (s *Stream) ended() error { return status.FromContextError(s.ctx.Err()).Err() }

// The methods below need the connection's mutex held.

func (s *Stream) start() {
	if s.method.manyRequests {
		s.receivable = notify.NewSignal()
	}
	s.running = true
	s.conn.tasks.Add(1)
	s.conn.server.Go(s.run)
}

// reset ends the stream without a status.
func (s *Stream) reset(code http2.ErrCode) {
	if !s.closed {
		s.conn.putNumbers(http2.FrameRSTStream, s.id, uint32(code))
		s.close()
	}
}

// close drops what has arrived, and ends the handler's context. It may be repeated.
func (s *Stream) close() {
	if s.conn.streams[s.id] == s {
		delete(s.conn.streams, s.id)
	}
	s.closed = true
	s.dropRequests()
	if !s.running {
		s.fixed.Release()
	}
	if s.cancel != nil {
		s.cancel()
	}
}
