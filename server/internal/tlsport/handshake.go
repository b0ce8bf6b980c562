package tlsport

import (
	"context"
	"crypto/tls"
	"runtime"

	"github.com/quorate-kv/quorate/internal/fair"
)

// Answering a client's hello takes about a millisecond of a processor. After a failover thousands come at
// once, and Raft's goroutines would wait behind them all. So they take turns, from when the hello has been
// read until the connection is next read, written or closed. No client can keep a turn by stalling.

// awaitTurn is a tls.Config.GetConfigForClient.
func (s *socket) awaitTurn(*tls.ClientHelloInfo) (*tls.Config, error) {
	err := s.manager.handshakes.Enter(context.Background(), fair.Claim{})
	s.hasTurn.Store(err == nil)
	// A turn that is free has no other effect: the handshakes that are ready to run must get to wait for theirs.
	runtime.Gosched()
	return nil, err
}

func (s *socket) endTurn() {
	if s.hasTurn.Load() && s.hasTurn.Swap(false) {
		s.manager.handshakes.Leave()
	}
}

func (s *socket) Read(p []byte) (int, error) {
	s.endTurn()
	return s.Conn.Read(p)
}

func (s *socket) Write(p []byte) (int, error) {
	s.endTurn()
	return s.Conn.Write(p)
}
