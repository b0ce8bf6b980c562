package tlsport

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"sync/atomic"

	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

// socket is the connection under a TLS session.
type socket struct {
	net.Conn
	manager *Manager
	own     *certs.Set // whose certificate this end has shown
	role    certs.Role // what the other end must be, if its certificate is to count
	seen    atomic.Pointer[verification]
	hasTurn atomic.Bool // among the manager's handshakes
}

// verification is what a set makes of the other end's certificate.
type verification struct {
	under *certs.Set
	chain []*x509.Certificate
	fault error
	token string // whose rights it has, if it is a client's and no admin's
	node  bool   // it is a node's, on a port for clients
}

func (s *socket) verify(set *certs.Set, chain []*x509.Certificate) *verification {
	role, token := s.role, ""
	if role == certs.Admin && len(chain) > 0 {
		if token = certs.TokenOf(chain[0]); token != "" {
			role = certs.TokenRole(token)
		}
	}
	v := &verification{under: set, chain: chain, fault: set.Verify(chain, role), token: token}
	v.node = v.fault != nil && role == certs.Admin && set.Verify(chain, certs.Node) == nil
	return v
}

func (s *socket) Close() error {
	s.endTurn()
	s.manager.forget(s)
	return s.Conn.Close()
}

// config serves both ends of a connection.
func (s *socket) config() *tls.Config {
	return &tls.Config{
		MinVersion:           tls.VersionTLS12,
		Certificates:         []tls.Certificate{s.own.Own},
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &s.own.Own, nil },
		// A resumed session would outlive the certificates that it began with.
		SessionTicketsDisabled: true,
		ClientAuth:             tls.RequestClientCert,
		ClientCAs:              s.own.CAs, // only so that a browser knows which certificate to offer
		InsecureSkipVerify:     true,      // VerifyConnection checks the role instead of the host
		VerifyConnection: func(state tls.ConnectionState) error {
			seen := s.verify(s.own, state.PeerCertificates)
			if s.seen.Store(seen); s.role == certs.Node {
				return seen.fault
			}
			return nil
		},
	}
}

// Abrupt returns conn with a Close that says no goodbye, which can take seconds when the
// other end has stalled. It is for protocols that frame their own messages.
func Abrupt(conn *tls.Conn) net.Conn { return abrupt{conn} }

type abrupt struct{ *tls.Conn }

func (c abrupt) Close() error { return c.NetConn().Close() }

// listener passes each connection through a function.
type listener struct {
	net.Listener
	wrap func(net.Conn) net.Conn
}

func (l listener) Accept() (net.Conn, error) {
	raw, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.wrap(raw), nil
}
