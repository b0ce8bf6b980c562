package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"slices"
	"time"

	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/server/internal/admission"
)

// stream is a [grpc.ServerStream] over one HTTP request. As in gRPC, one goroutine may
// receive while another sends, and the handler's return ends a receive that is waiting.
type stream struct {
	ctx  context.Context
	w    http.ResponseWriter
	conn *http.ResponseController
	sent bool
	hold admission.Hold // of the response that is being sent

	// reading is held to use the fields below, and for good once the stream has ended.
	reading  chan struct{}
	ended    chan struct{}
	body     requestBody
	requests *json.Decoder
	largest  int // of the requests, with the spaces before it
}

func openStream(w http.ResponseWriter, r *http.Request, hold admission.Hold) *stream {
	s := &stream{
		ctx: r.Context(), w: w, conn: http.NewResponseController(w), hold: hold,
		reading: make(chan struct{}, 1), ended: make(chan struct{}), body: requestBody{from: r.Body, hold: hold},
	}
	s.requests = json.NewDecoder(&s.body)
	_ = s.conn.EnableFullDuplex() // HTTP/1 has it
	// The server's timeout for a request does not hold for one that goes on as long as its stream.
	_ = s.conn.SetReadDeadline(time.Time{})
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Connection", "close") // since end cuts its reads short
	return s
}

func (s *stream) Context() context.Context { return s.ctx }

// A stream's metadata has no place in the response.
func (*stream) SetHeader(metadata.MD) error  { return nil }
func (*stream) SendHeader(metadata.MD) error { return nil }
func (*stream) SetTrailer(metadata.MD)       {}

func (s *stream) RecvMsg(m any) error {
	select {
	case s.reading <- struct{}{}:
		defer func() { <-s.reading }()
	case <-s.ended:
		return io.EOF
	}
	var text json.RawMessage
	start := s.requests.InputOffset()
	switch err := s.requests.Decode(&text); {
	case err == nil:
		err = s.body.decode(text, m.(proto.Message))
		// The decoder keeps its buffer, which it has doubled until the largest request fitted.
		s.largest = max(s.largest, int(s.requests.InputOffset()-start))
		s.body.hold.Shrink(max(s.body.hold.Bytes()-2*s.largest, 0))
		return err
	case errors.Is(err, io.EOF):
		return io.EOF
	default:
		return unreadable(err)
	}
}

func (s *stream) SendMsg(m any) error {
	defer s.hold.Release()
	text, err := encode(m.(proto.Message), &s.hold)
	if err != nil {
		return err
	}
	return s.sendLine(`{"result":`, text)
}

// sendLine makes one chunk of the line, since some clients take each chunk for a message.
func (s *stream) sendLine(start string, text []byte) error {
	s.sent = true
	_ = s.conn.SetWriteDeadline(time.Now().Add(transferTimeout))
	if _, err := s.w.Write(slices.Concat([]byte(start), text, []byte("}\n"))); err != nil {
		return err
	}
	return s.conn.Flush()
}

// end sends the handler's error, if it has one, and waits until nothing reads the request.
func (s *stream) end(err error) {
	if err != nil {
		refusal := status.Convert(err)
		if !s.sent {
			s.w.WriteHeader(httpCode(refusal))
		}
		_ = s.sendLine(`{"error":`, encodeStreamError(refusal)) // there is nobody left to tell
	}
	close(s.ended)
	_ = s.conn.SetReadDeadline(time.Now())
	s.reading <- struct{}{}
	s.body.hold.Release()
	_ = s.conn.SetWriteDeadline(time.Now().Add(transferTimeout)) // for the last chunk
}
