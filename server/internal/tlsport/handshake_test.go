package tlsport

import (
	"crypto/tls"
	"log/slog"
	"net"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

// deafConn sends, and never receives.
type deafConn struct {
	net.Conn
	until <-chan struct{}
}

func (c deafConn) Read([]byte) (int, error) {
	<-c.until
	return 0, net.ErrClosed
}

func TestAHandshakeWaitsForItsTurnAndAClientThatStallsKeepsNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		if _, err := certs.Issue(dir, certs.Order{}); err != nil {
			t.Fatal(err)
		}
		m, err := Open(dir, slog.New(slog.DiscardHandler))
		if err != nil {
			t.Fatal(err)
		}
		defer m.Close()
		m.handshakes = fair.NewGate(1)
		shake := func(deaf bool) <-chan error {
			near, far := net.Pipe()
			t.Cleanup(func() { near.Close() })
			if deaf {
				near = deafConn{near, t.Context().Done()}
			}
			done := make(chan error, 1)
			go func() { _ = tls.Client(near, &tls.Config{InsecureSkipVerify: true}).Handshake() }()
			go func() { done <- m.Answer(far).Handshake() }()
			synctest.Wait()
			return done
		}

		if len(shake(true)) > 0 || !m.handshakes.TryEnter() {
			t.Fatal("a client that does not read has finished its handshake, or has kept its turn")
		}
		waiting := shake(false)
		if len(waiting) > 0 {
			t.Fatal("a handshake has run without a turn")
		}
		m.handshakes.Leave()
		if err := <-waiting; err != nil || !m.handshakes.TryEnter() {
			t.Errorf("the handshake has failed, or has kept its turn: %v", err)
		}
	})
}
