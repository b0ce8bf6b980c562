package grpcserver

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"math"
	"net"
	"os"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/quorate-kv/quorate/internal/notify"
)

const readBufferBytes = 16 << 10

// reader is the goroutine that reads a connection. It waits for nothing but the client.
type reader struct {
	*conn
	settled bool // the client has sent its settings, and so has finished its handshake
	unacked int  // data that the connection's window has yet to get back

	decoder *hpack.Decoder
	opening opening
	last    callMetadata
}

func newReader(c *conn) *reader {
	r := &reader{conn: c}
	r.decoder = hpack.NewDecoder(headerTableBytes, r.opening.add)
	r.decoder.SetMaxStringLength(2 * maxMetadataBytes)
	return r
}

// Read pings a client that has been silent, and fails if it stays so.
func (r *reader) Read(b []byte) (int, error) {
	if !r.settled {
		return r.Socket.Read(b) // by the handshake's deadline
	}
	n, err := r.readWithin(b, pingInterval)
	if n > 0 || !os.IsTimeout(err) {
		return n, err
	}
	r.mu.Lock()
	r.putNumbers(http2.FramePing, 0, 0, 0)
	r.flush()
	r.mu.Unlock()
	return r.readWithin(b, pingTimeout)
}

func (r *reader) readWithin(b []byte, limit time.Duration) (int, error) {
	if err := r.SetReadDeadline(time.Now().Add(limit)); err != nil {
		return 0, err
	}
	return r.Socket.Read(b)
}

// run returns when the connection fails, or the client breaks the protocol.
func (r *reader) run() {
	in, preface := bufio.NewReaderSize(r, readBufferBytes), make([]byte, len(http2.ClientPreface))
	if _, err := io.ReadFull(in, preface); err != nil || string(preface) != http2.ClientPreface {
		r.awaitWritten(0) // the settings tell the caller what port this is
		return
	}
	frames := http2.NewFramer(io.Discard, in)
	frames.SetReuseFrames()
	frames.SetMaxReadFrameSize(maxPayloadBytes)
	for {
		frame, err := frames.ReadFrame()
		if err == nil {
			err = r.handle(frame)
		}
		if err != nil {
			r.fail(err)
			return
		}
	}
}

// fail tells a client which rule it has broken. One that concerns a single stream ends the connection too.
func (r *reader) fail(err error) {
	code, broken := errors.AsType[http2.ConnectionError](err)
	if inStream, ok := errors.AsType[http2.StreamError](err); ok {
		code, broken = http2.ConnectionError(inStream.Code), true
	}
	if broken {
		r.mu.Lock()
		r.putNumbers(http2.FrameGoAway, 0, r.lastStream, uint32(code))
		r.flush()
		r.mu.Unlock()
		r.awaitWritten(0)
	}
}

// awaitWritten waits for the write under way, and for more while over so many bytes are left, unless
// the connection is closed.
func (r *reader) awaitWritten(most int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.streams != nil && (len(r.out) > most || most == 0 && r.writing) {
		r.mu.Unlock()
		<-r.written
		r.mu.Lock()
	}
}

func (r *reader) handle(frame http2.Frame) (err error) {
	switch f := frame.(type) {
	case *http2.HeadersFrame:
		r.opening.begin(f)
		err = r.readFields(f.HeaderBlockFragment(), f.HeadersEnded())
	case *http2.ContinuationFrame:
		err = r.readFields(f.HeaderBlockFragment(), f.HeadersEnded())
	}
	r.mu.Lock()
	if r.streams == nil {
		err = net.ErrClosed
	} else if err == nil {
		err = r.handleLocked(frame)
	}
	r.flush()
	full := len(r.out) > 2*maxOutBytes
	r.mu.Unlock()
	if full {
		r.awaitWritten(2 * maxOutBytes)
	}
	return err
}

func (r *reader) handleLocked(frame http2.Frame) error {
	s := r.streams[frame.Header().StreamID] // nil for one that has ended, whose frames may still be on their way
	switch f := frame.(type) {
	case *http2.DataFrame:
		if r.unacked += int(f.Length); r.unacked >= connectionWindowBytes/4 {
			r.putNumbers(http2.FrameWindowUpdate, 0, uint32(r.unacked))
			r.unacked = 0
		}
		if s != nil {
			s.arrive(f.Data(), int(f.Length), f.StreamEnded())
		}
	case *http2.RSTStreamFrame:
		if s != nil {
			s.close()
		}
	case *http2.WindowUpdateFrame:
		if f.StreamID == 0 {
			return grow(&r.window, int(f.Increment), r.room)
		} else if s != nil {
			return grow(&s.window, int(f.Increment), s.sendable)
		}
	case *http2.PingFrame:
		if !f.IsAck() {
			r.put(http2.FramePing, http2.FlagPingAck, 0, f.Data[:])
		} else if f.Data == lastPing && !r.goingAway {
			r.goingAway = true
			r.putNumbers(http2.FrameGoAway, 0, r.lastStream, uint32(http2.ErrCodeNo))
		}
	case *http2.SettingsFrame:
		if r.settled = true; !f.IsAck() {
			err := f.ForeachSetting(r.set)
			r.put(http2.FrameSettings, http2.FlagSettingsAck, 0, nil)
			return err
		}
	case *http2.PushPromiseFrame:
		return http2.ConnectionError(http2.ErrCodeProtocol)
	}
	return nil
}

// grow changes a window, and tells any sender that waits for it.
func grow(window *int, by int, waiter notify.Signal) error {
	if *window += by; *window > math.MaxInt32 {
		return http2.ConnectionError(http2.ErrCodeFlowControl)
	}
	waiter.Notify()
	return nil
}

func (r *reader) set(setting http2.Setting) (err error) {
	switch err = setting.Valid(); {
	case err != nil:
	case setting.ID == http2.SettingHeaderTableSize:
		r.encoder.SetMaxDynamicTableSize(setting.Val) // which keeps to its own limit
		r.usual.start, r.usual.end = nil, nil
	case setting.ID == http2.SettingInitialWindowSize:
		for _, s := range r.streams {
			err = cmp.Or(err, grow(&s.window, int(setting.Val)-r.streamWindow, s.sendable))
		}
		r.streamWindow = int(setting.Val)
	}
	return err
}
