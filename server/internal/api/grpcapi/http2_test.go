package grpcapi

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/proto"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
	"github.com/quorate-kv/quorate/server/internal/core"
)

// rawClient speaks HTTP/2 frame by frame, as no gRPC library would.
type rawClient struct {
	*http2.Framer
	t       *testing.T
	conn    net.Conn
	block   bytes.Buffer
	encoder *hpack.Encoder
	last    uint32
}

func openRaw(t *testing.T, c *core.Core, settings ...http2.Setting) *rawClient {
	listener := bufconn.Listen(64 << 10)
	s := open(c, listener, grpcserver.Config{Status: withStatus, Context: withTenant})
	t.Cleanup(func() {
		s.Close(0)
		if synctest.Wait(); c.Budget().Used() != 0 {
			t.Errorf("%d bytes are still held", c.Budget().Used())
		}
	})
	conn, err := listener.Dial()
	check(t, err)
	r := &rawClient{Framer: http2.NewFramer(conn, conn), t: t, conn: conn}
	r.encoder, r.ReadMetaHeaders = hpack.NewEncoder(&r.block), hpack.NewDecoder(4096, nil)
	_, err = io.WriteString(conn, http2.ClientPreface)
	check(t, err)
	check(t, r.WriteSettings(settings...))
	return r
}

// call opens a stream. Later fields replace the usual ones.
func (r *rawClient) call(fields ...string) {
	usual := []string{":method", "POST", ":scheme", "http", ":path", pb.KVService_Get_FullMethodName, "content-type", "application/grpc"}
	for pair := range slices.Chunk(append(usual, fields...), 2) {
		check(r.t, r.encoder.WriteField(hpack.HeaderField{Name: pair[0], Value: pair[1]}))
	}
	r.last = (r.last + 1) | 1
	check(r.t, r.WriteHeaders(http2.HeadersFrameParam{StreamID: r.last, BlockFragment: r.block.Next(3)}))
	for r.block.Len() > 0 {
		part := r.block.Next(16 << 10)
		check(r.t, r.WriteContinuation(r.last, r.block.Len() == 0, part))
	}
}

// response returns the latest call's data and status, and gives back the window that the data takes.
func (r *rawClient) response(window uint32) (data []byte, status string) {
	r.t.Helper()
	for {
		frame, err := r.ReadFrame()
		check(r.t, err)
		switch f := frame.(type) {
		case *http2.DataFrame:
			if data = append(data, f.Data()...); f.Length > window {
				r.t.Fatalf("got %d bytes in a window of %d", f.Length, window)
			}
			check(r.t, r.WriteWindowUpdate(0, f.Length))
			check(r.t, r.WriteWindowUpdate(f.StreamID, f.Length))
		case *http2.MetaHeadersFrame:
			if i := slices.IndexFunc(f.Fields, func(h hpack.HeaderField) bool { return h.Name == "grpc-status" }); i >= 0 {
				return data, f.Fields[i].Value
			}
		}
	}
}

func encodedGet(t *testing.T, key string) []byte {
	encoded, err := proto.Marshal(&pb.GetRequest{Key: []byte(key)})
	check(t, err)
	return append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(encoded))), encoded...)
}

func TestEachMalformedCallGetsAStatusAndLeavesItsConnectionWorking(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		r, get := openRaw(t, c), encodedGet(t, "k")
		for name, call := range map[string]struct {
			fields []string
			body   []byte
			status string
		}{
			"no request":          {nil, nil, "13"},
			"half a request":      {nil, get[:6], "13"},
			"two requests":        {nil, slices.Concat(get, get), "13"},
			"a huge length":       {nil, []byte{0, 255, 255, 255, 255}, "8"},
			"no encoding":         {nil, append([]byte{1}, get[1:]...), "13"},
			"not gzip":            {[]string{"grpc-encoding", "gzip"}, append([]byte{1}, get[1:]...), "13"},
			"another encoding":    {[]string{"grpc-encoding", "zstd"}, get, "12"},
			"another method":      {[]string{":path", "/no.Such/Method"}, get, "12"},
			"another content":     {[]string{"content-type", "text/html"}, get, "3"},
			"a malformed timeout": {[]string{"grpc-timeout", "soon"}, get, "13"},
			"too much metadata":   {[]string{"x", strings.Repeat("x", 40<<10)}, get, "8"},
			"the longest timeout": {[]string{"grpc-timeout", "99999999H"}, get, "0"},
		} {
			r.call(call.fields...)
			check(t, r.WriteData(r.last, true, call.body))
			if _, status := r.response(16 << 10); status != call.status {
				t.Errorf("%s: got status %s, want %s", name, status, call.status)
			}
			for range 3 { // the third is answered with blocks that were kept
				r.call()
				check(t, r.WriteData(r.last, true, get))
				if _, status := r.response(16 << 10); status != "0" {
					t.Errorf("after %s: got status %s", name, status)
				}
			}
		}
	})
}

func TestAReplyKeepsToATinyWindowAndARequestMayComeByteByByte(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		const window, size = 100, 100_000
		put(t, c, "big", size)
		r := openRaw(t, c, http2.Setting{ID: http2.SettingInitialWindowSize, Val: window}, http2.Setting{ID: http2.SettingHeaderTableSize})
		r.ReadMetaHeaders.SetMaxDynamicTableSize(0)
		for range 3 {
			r.call()
			for b := range slices.Chunk(encodedGet(t, "big"), 1) {
				check(t, r.WriteDataPadded(r.last, false, b, make([]byte, 7)))
			}
			check(t, r.WriteData(r.last, true, nil))
			data, status := r.response(window)
			got := new(pb.GetResponse)
			if err := proto.Unmarshal(data[5:], got); err != nil || status != "0" || len(got.Entry.Value) != size {
				t.Fatalf("got %d bytes and status %s: %v", len(data), status, err)
			}
		}
	})
}

func TestAClientThatPingsAndNeverReadsIsReadNoFurtherAndThenClosed(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		r, began, pings := openRaw(t, c), time.Now(), 0
		for ; pings < 100_000 && r.WritePing(false, [8]byte{}) == nil; pings++ {
			continue
		}
		if took := time.Since(began); pings == 100_000 || took < time.Second || took > time.Minute {
			t.Errorf("it sent %d pings in %v", pings, took)
		}
	})
}

func TestASilentClientIsPingedAndThenClosed(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		r, began, pings := openRaw(t, c), time.Now(), 0
		for frame, err := r.ReadFrame(); err == nil; frame, err = r.ReadFrame() {
			if ping, ok := frame.(*http2.PingFrame); ok {
				if pings++; pings == 1 {
					check(t, r.WritePing(true, ping.Data))
				}
			}
		}
		if took := time.Since(began); pings != 2 || took != 75*time.Second {
			t.Errorf("it was closed after %d pings and %v", pings, took)
		}
	})
}

// No frames make the server panic, hang, or keep any of its budget.
func FuzzFrames(f *testing.F) {
	const headers = "\x00\x00\x36\x01\x04\x00\x00\x00\x01\x83\x04\x1b/quorate.v1.KVService/Batch\x0f\x10\x10application/grpc\x86\x86\x86\x86\x86"
	f.Add([]byte(headers + "\x00\x00\x07\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x02\x0a\x00"))
	f.Add([]byte(headers + headers))
	f.Add([]byte(headers + "\x00\x00\x04\x08\x00\x00\x00\x00\x01\x7f\xff\xff\xff"))
	f.Add([]byte(headers + "\x00\x00\x06\x04\x00\x00\x00\x00\x00\x00\x04\x00\x00\x00\x00\x00\x00\x04\x03\x00\x00\x00\x00\x01\x00\x00\x00\x08"))
	f.Fuzz(func(t *testing.T, frames []byte) {
		withCore(t, func(t *testing.T, c *core.Core) {
			r := openRaw(t, c)
			_, _ = r.conn.Write(frames) // it may have been hung up on
			_, _ = io.Copy(io.Discard, r.conn)
		})
	})
}

func TestTheReplyToACallWithGzipIsCompressed(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		const size = 100_000
		put(t, c, "big", size)
		r := openRaw(t, c)
		r.call("grpc-encoding", "gzip")
		check(t, r.WriteData(r.last, true, encodedGet(t, "big")))
		if data, status := r.response(16 << 10); status != "0" || data[0] != 1 || len(data) > size/10 {
			t.Errorf("got %d bytes and status %s", len(data), status)
		}
	})
}
