package httpapi

import (
	"context"
	"io"
	"net/http"

	"google.golang.org/protobuf/proto"
)

// events is a reply of server-sent events.
type events struct {
	x     *exchange
	begun bool
}

func (s *events) begin() {
	s.begun = true
	h := s.x.w.Header()
	h.Set("Content-Type", "text/event-stream")
	h.Set("X-Accel-Buffering", "no") // or nginx holds the events back
}

// write sends one event. JSON escapes line ends, so no value can forge a field.
func (s *events) write(fields string, data any) error {
	line, err := encode(data)
	if err != nil {
		return err
	}
	s.x.holdReply(cap(line))
	s.x.startWriting()
	_, _ = io.WriteString(s.x.w, fields+"data: ") // an error lasts
	_, _ = s.x.w.Write(line)
	_, err = io.WriteString(s.x.w, "\n")
	return err
}

func (s *events) flush() error { return http.NewResponseController(s.x.w).Flush() }

// state sends the JSON of a response as an event without a name.
func (s *events) state(resp proto.Message, data any) error {
	defer s.x.replyHold.Release()
	s.begin()
	s.x.expectJSON(resp)
	if err := s.write("", data); err != nil {
		return err
	}
	return s.flush()
}

// end returns the error of a stream that has not begun, and otherwise sends it as the last event.
func (s *events) end(ctx context.Context, err error) error {
	if !s.begun {
		return err
	}
	if ctx.Err() == nil {
		_, body := describe(err)
		_ = s.write("event: error\n", body) // the stream ends either way
	}
	return nil
}
