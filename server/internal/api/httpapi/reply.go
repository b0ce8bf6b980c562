package httpapi

import (
	"bytes"
	"net/http"
	"strconv"
	"time"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// encode returns a value as one line of JSON.
func encode(value any) ([]byte, error) {
	var line bytes.Buffer
	err := jsonv1.NewEncoder(&line).Encode(value)
	return line.Bytes(), err
}

// reply answers with JSON that comes from the given state, if from any.
func (x *exchange) reply(status int, from *pb.ResponseHeader, body any) error {
	line, err := encode(body)
	if err != nil {
		return err
	}
	x.setSession(from)
	return x.send(status, "application/json", line)
}

func (x *exchange) setSession(from *pb.ResponseHeader) {
	if from != nil {
		x.w.Header().Set(headerSession, from.Session)
	}
}

// send answers with a whole body. It returns nil, for its caller to return: a
// client that does not take this reply cannot be sent another.
func (x *exchange) send(status int, contentType string, body []byte) error {
	x.w.Header().Set("Content-Type", contentType)
	x.w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	x.holdReply(cap(body))
	x.startWriting()
	x.w.WriteHeader(status)
	_, _ = x.w.Write(body)
	return nil
}

// startWriting starts the time that the caller has to take what is written next.
func (x *exchange) startWriting() {
	// It fails only on a closed connection, and then so does the write.
	_ = http.NewResponseController(x.w).SetWriteDeadline(time.Now().Add(x.server.limits.reply))
}
