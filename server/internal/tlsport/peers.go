package tlsport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"

	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

// ListenForPeers returns a listener whose connections fail at their first read, unless
// the caller is a node.
func (m *Manager) ListenForPeers(plain net.Listener) net.Listener {
	return listener{plain, func(raw net.Conn) net.Conn {
		s := m.track(raw, certs.Node)
		return Abrupt(tls.Server(s, s.config()))
	}}
}

// CallPeer starts TLS on a connection that this node has dialled. It fails, and closes
// raw, unless a node answers.
func (m *Manager) CallPeer(ctx context.Context, raw net.Conn) (net.Conn, error) {
	s := m.track(raw, certs.Node)
	conn := tls.Client(s, s.config())
	err := conn.HandshakeContext(ctx)
	if err == nil {
		return Abrupt(conn), nil
	}
	_ = s.Close()
	if ctx.Err() != nil || errors.Is(err, certs.ErrUntrusted) {
		return nil, err
	}
	return nil, fmt.Errorf("TLS failed (%w); check that the node runs, with --tls-dir", err)
}
