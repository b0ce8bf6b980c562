package grpcserver

import (
	"context"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// opening is the headers of a call, as they are read.
type opening struct {
	id           uint32
	ended        bool // the call has no request
	encodedBytes int
	bytes        int // as HTTP/2 counts them

	verb, path, contentType, timeout, encoding string
	fields                                     []hpack.HeaderField // the others
}

func (o *opening) begin(f *http2.HeadersFrame) {
	*o = opening{id: f.StreamID, ended: f.StreamEnded(), fields: o.fields[:0]}
}

func (o *opening) add(f hpack.HeaderField) {
	if o.bytes += int(f.Size()); o.bytes > maxMetadataBytes {
		return
	}
	switch f.Name {
	case ":method":
		o.verb = f.Value
	case ":path":
		o.path = f.Value
	case "content-type":
		o.contentType = f.Value
	case "grpc-timeout":
		o.timeout = f.Value
	case "grpc-encoding":
		o.encoding = f.Value
	case ":scheme", ":authority", "te", "user-agent", "grpc-accept-encoding":
	default:
		o.fields = append(o.fields, f)
	}
}

// callMetadata is that of a connection's latest call, which the next is likely to have too.
type callMetadata struct {
	fields        []hpack.HeaderField
	md            metadata.MD
	authorization []string
	ctx           context.Context // of the connection, with md
}

// readFields decodes a part of a call's headers, and opens its stream after the last.
func (r *reader) readFields(part []byte, last bool) error {
	if r.opening.encodedBytes += len(part); r.opening.encodedBytes > 4*maxMetadataBytes {
		return http2.ConnectionError(http2.ErrCodeEnhanceYourCalm)
	}
	if _, err := r.decoder.Write(part); err != nil || last && r.decoder.Close() != nil {
		return http2.ConnectionError(http2.ErrCodeCompression)
	}
	if !last {
		return nil
	}
	err := r.open(&r.opening)
	if r.opening.bytes > coveredBytes { // the connection does not pay to keep them
		r.opening, r.last = opening{}, callMetadata{}
	}
	return err
}

// open admits a stream. It starts the handler of one with many requests, and leaves that of any other
// until its request is whole.
func (r *reader) open(o *opening) error {
	s, refusal := r.newStream(o)
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case o.id%2 == 0 || o.id <= r.lastStream: // gRPC's clients send no trailers
		s.close()
		return http2.ConnectionError(http2.ErrCodeProtocol)
	case r.streams == nil:
		s.close()
		return nil
	case r.goingAway || len(r.streams) >= int(r.server.config.MaxStreams):
		s.reset(http2.ErrCodeRefusedStream)
		return nil
	}
	r.lastStream, r.streams[o.id], s.window = o.id, s, r.streamWindow
	switch {
	case refusal != nil:
		s.lastReceived = o.ended
		s.putStatus(refusal)
		return nil
	case s.method.manyRequests:
		s.start()
	}
	s.arrive(nil, 0, o.ended)
	return nil
}

// newStream returns a call's stream, and the status that it ends with if it cannot be served.
func (r *reader) newStream(o *opening) (*Stream, error) {
	s := &Stream{conn: r.conn, id: o.id, method: r.server.methods[o.path], gzip: o.encoding == "gzip"}
	timeout, timely := parseTimeout(o.timeout)
	switch {
	case o.bytes > maxMetadataBytes:
		return s, status.Errorf(codes.ResourceExhausted, "the call's metadata is over the limit of %d bytes", maxMetadataBytes)
	case o.verb != "POST" || !strings.HasPrefix(o.contentType, "application/grpc"):
		s.notGRPC = true
		return s, status.Error(codes.InvalidArgument, "this port takes only gRPC")
	case s.method == nil:
		return s, status.Errorf(codes.Unimplemented, "unknown method %.200q", o.path)
	case o.encoding != "" && o.encoding != "identity" && !s.gzip:
		return s, status.Errorf(codes.Unimplemented, "unknown grpc-encoding %.40q; use gzip, or none", o.encoding)
	case !timely:
		return s, status.Errorf(codes.Internal, "malformed grpc-timeout %.40q", o.timeout)
	}

	call := r.metadataOf(o)
	ctx := r.server.withCredential(call.ctx, r.Socket, call.authorization)
	if r.server.config.Context != nil {
		ctx = r.server.config.Context(ctx, o.path, call.md)
	}
	s.flow = r.server.core.Flow(ctx)
	s.fixed, s.inbound, s.outbound = s.Hold(), s.Hold(), s.Hold()
	err := r.Budgeted.Claim(s.flow)
	if err == nil {
		err = s.fixed.Grow(s.method.cost(2 * o.bytes))
	}
	if err != nil {
		return s, s.method.status(err)
	}
	if s.method.streams {
		ctx = context.WithValue(ctx, streamKey{}, s)
	} else {
		ctx = s.handover.Context(ctx)
	}
	if o.timeout == "" {
		s.ctx, s.cancel = context.WithCancel(ctx)
	} else {
		s.ctx, s.cancel = context.WithTimeout(ctx, timeout)
	}
	return s, nil
}

func (r *reader) metadataOf(o *opening) callMetadata {
	if r.last.ctx == nil || !slices.Equal(o.fields, r.last.fields) {
		md := metadata.MD{}
		for _, f := range o.fields {
			md[f.Name] = append(md[f.Name], f.Value)
		}
		r.last = callMetadata{slices.Clone(o.fields), md, r.server.config.Authorization(md), metadata.NewIncomingContext(r.base, md)}
	}
	return r.last
}

// parseTimeout reads up to eight digits and a unit. No text is no timeout.
func parseTimeout(text string) (_ time.Duration, ok bool) {
	if len(text) < 2 || len(text) > 9 {
		return 0, text == ""
	}
	units := [...]time.Duration{time.Nanosecond, time.Microsecond, time.Millisecond, time.Second, time.Minute, time.Hour}
	unit := strings.IndexByte("numSMH", text[len(text)-1])
	n, err := strconv.ParseUint(text[:len(text)-1], 10, 32)
	if unit < 0 || err != nil {
		return 0, false
	}
	return min(time.Duration(n), math.MaxInt64/units[unit]) * units[unit], true
}
