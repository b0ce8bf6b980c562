package grpcserver

import (
	"bytes"
	"context"
	"encoding/binary"
	"math"
	"net"
	"sync"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/quorate-kv/quorate/internal/notify"
)

const (
	// Fixed windows avoid the pings that would size them.
	streamWindowBytes     = 1 << 20
	connectionWindowBytes = 8 << 20
	// These hold until a peer's settings say otherwise (RFC 9113, section 6.5.2).
	defaultWindowBytes = 65_535
	maxPayloadBytes    = 16 << 10
	headerTableBytes   = 4 << 10

	handshakeTimeout = 5 * time.Second
	// A client that has vanished is noticed within the sum of these.
	pingInterval, pingTimeout = 30 * time.Second, 15 * time.Second
)

// conn is a client's connection, after any TLS.
type conn struct {
	*Socket
	server *Server
	// base is what its calls' contexts start from. It never ends.
	base context.Context
	// tasks counts its handlers, and any goroutine that writes.
	tasks sync.WaitGroup
	// turn is held by the one sender that waits for room, so that senders are served in order.
	turn chan struct{}
	// room tells that sender that the window has grown, or the buffer been taken.
	room notify.Signal
	// written tells the reader that a write has ended.
	written notify.Signal

	mu         sync.Mutex         // also guards the streams
	streams    map[uint32]*Stream // those that HTTP/2 has not closed; nil once the connection is
	lastStream uint32
	goingAway  bool
	stallCheck *time.Timer // nil while no stream waits for the client

	out          []byte // frames that nobody has begun to write
	buffer       *[]byte
	writing      bool
	waiting      int // senders that have the turn, or wait for it
	window       int // how much data the client takes
	streamWindow int // how much it takes on a new stream
	encoder      *hpack.Encoder
	block        bytes.Buffer // of encoder
	// usual has the blocks that start a response and end one well, while the encoder's table has their fields.
	usual struct{ start, end []byte }
}

// serve returns once a connection and its handlers have ended.
func (s *Server) serve(raw net.Conn) {
	defer raw.Close()
	defer context.AfterFunc(s.connected, func() { raw.Close() })()
	socket, greeted := raw.(*Socket)
	err := raw.SetDeadline(time.Now().Add(handshakeTimeout))
	if !greeted && err == nil {
		socket, err = Greet(raw, s.config.TLS, "h2")
	}
	if err != nil {
		return
	}
	c := &conn{
		Socket: socket, server: s, base: socket.Budgeted.Context(context.Background()),
		turn: make(chan struct{}, 1), room: notify.NewSignal(), written: notify.NewSignal(),
		streams: map[uint32]*Stream{}, window: defaultWindowBytes, streamWindow: defaultWindowBytes,
	}
	c.encoder = hpack.NewEncoder(&c.block)
	defer c.tasks.Wait()
	defer c.drop()
	c.greet()
	defer context.AfterFunc(s.accepting, c.goAway)()
	defer context.AfterFunc(s.connected, c.drop)()
	newReader(c).run()
}

func (c *conn) greet() {
	var settings []byte
	for _, s := range []http2.Setting{
		{ID: http2.SettingMaxConcurrentStreams, Val: c.server.config.MaxStreams},
		{ID: http2.SettingInitialWindowSize, Val: streamWindowBytes},
		{ID: http2.SettingMaxHeaderListSize, Val: maxMetadataBytes},
	} {
		settings = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(settings, uint16(s.ID)), s.Val)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(http2.FrameSettings, 0, 0, settings)
	c.putNumbers(http2.FrameWindowUpdate, 0, connectionWindowBytes-defaultWindowBytes)
	c.flush()
}

// lastPing follows the notice that a connection takes no more streams.
var lastPing = [8]byte{1}

// goAway has the client open no more streams, and hang up once those that it has are done. Any that cross
// this frame are served: they come before the answer to its ping (RFC 9113, section 6.8).
func (c *conn) goAway() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.putNumbers(http2.FrameGoAway, 0, math.MaxInt32, uint32(http2.ErrCodeNo))
	c.put(http2.FramePing, 0, 0, lastPing[:])
	c.flush()
}

// drop closes the connection, and ends its streams.
func (c *conn) drop() {
	c.mu.Lock()
	for _, s := range c.streams {
		s.close()
	}
	if c.streams, c.out = nil, nil; c.stallCheck != nil {
		c.stallCheck.Stop()
	}
	c.mu.Unlock()
	c.written.Notify()
	c.Close()
}
