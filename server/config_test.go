package server_test

import (
	"errors"
	"net"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/server"
)

func TestStartSaysWhatAConfigLacksAndClosesItsListeners(t *testing.T) {
	for says, spoil := range map[string]func(*server.Config){
		"DataDir":       func(c *server.Config) { c.DataDir = "" },
		"PeerListener":  func(c *server.Config) { c.PeerListener = nil },
		"needs a token": func(c *server.Config) { c.TLSDir, c.MemcachedListener = t.TempDir(), c.Listener },
	} {
		listener := answer(net.Listen("tcp", "127.0.0.1:0")).must(t)
		cfg := server.Config{DataDir: t.TempDir(), Listener: listener, PeerListener: listener}
		spoil(&cfg)
		if _, err := server.Start(cfg); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want an error with %q", err, says)
		}
		if err := listener.Close(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("%s: the listener was left open", says)
		}
	}
}
