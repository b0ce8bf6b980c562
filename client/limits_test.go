package client_test

import (
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
)

func TestWithoutANodeOrADeadlineACallEndsAfterAMinuteAndAWatchAfterFiveSeconds(t *testing.T) {
	// It hangs up at once, and outside the bubble, whose time stands still while a socket is read.
	listener := try(net.Listen("tcp", "127.0.0.1:0")).ok(t)
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conn.Close()
		}
	}()
	synctest.Test(t, func(t *testing.T) {
		c := connect(t, listener.Addr().String())
		endsAfter := func(limit time.Duration, call func()) {
			t.Helper()
			began := time.Now()
			call()
			if took := time.Since(began); took < limit || took > limit+time.Second/2 { // its last pause runs out
				t.Errorf("it ended after %v, want %v", took, limit)
			}
		}
		endsAfter(time.Minute, func() { _ = try(c.Put(t.Context(), "k", nil)).fails(t, client.ErrUnavailable) })
		endsAfter(5*time.Second, func() {
			for res, err := range c.Watch(t.Context(), client.WatchRequest{}) {
				_ = try(res, err).fails(t, client.ErrUnavailable)
			}
		})
	})
}
