package grpcserver

import (
	"crypto/tls"
	"io"
	"net"

	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

// tlsHandshake is the first byte of every TLS connection.
const tlsHandshake = 0x16

// Socket is a client's connection after any TLS, which [Greet] has started.
type Socket struct {
	net.Conn
	// Budgeted is the connection as it was accepted.
	Budgeted *admission.Conn
	// TLS is nil if the client speaks none.
	TLS *tls.Conn
}

// Greet takes a connection from [Server.Listen], which must have a deadline, and starts TLS if it has
// a manager. It lets in a caller that speaks none, too, which can then only probe the node's health,
// or be told that it needs TLS. To hang up would look like an outage.
func Greet(raw net.Conn, manager *tlsport.Manager, protocols ...string) (*Socket, error) {
	s := &Socket{Conn: raw, Budgeted: raw.(*admission.Conn)}
	if manager == nil {
		return s, nil
	}
	if first, err := s.Peek(1); err != nil || first[0] != tlsHandshake {
		return s, err
	}
	s.TLS = manager.Answer(s.Conn, protocols...)
	s.Conn = tlsport.Abrupt(s.TLS)
	err := s.TLS.Handshake()
	if err != nil {
		s.Close()
	}
	return s, err
}

// Peek returns the next n bytes, and leaves them to be read.
func (s *Socket) Peek(n int) ([]byte, error) {
	first := make([]byte, n)
	_, err := io.ReadFull(s.Conn, first)
	s.Conn = &peekedConn{Conn: s.Conn, first: first}
	return first, err
}

// peekedConn gives back what was read from it.
type peekedConn struct {
	net.Conn
	first []byte
}

func (c *peekedConn) Read(p []byte) (int, error) {
	if len(c.first) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.first)
	c.first = c.first[n:]
	return n, nil
}
