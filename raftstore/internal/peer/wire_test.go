package peer

import (
	"bytes"
	"context"
	"testing"

	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

func TestFramesArriveWholeAndInOrderThoughTheSocketFillsUp(t *testing.T) {
	listener := listen(t)
	near, err := dialTCP(t.Context(), listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	far, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer far.Close()
	w, ended := newWire(t.Context(), near, "far", timing.New(new(timing.Estimate))), make(chan struct{})
	go func() {
		w.run(func() error { return w.receive(new(raftpb.Response)) })
		close(ended)
	}()
	defer func() {
		w.end(context.Canceled)
		<-ended
	}()

	// Nothing is read until a burst has been sent, and the second is more than a socket holds.
	for _, burst := range []struct{ frames, bytes int }{{10, 10}, {100, 300_001}, {10, 10}} {
		body := func(i int) []byte { return bytes.Repeat([]byte{byte(i)}, burst.bytes) }
		for i := range burst.frames {
			if err := w.send(&raftpb.Response{Body: body(i)}, 1); err != nil {
				t.Fatal(err)
			}
		}
		for i := range burst.frames {
			got := new(raftpb.Response)
			if err := frame.Read(far, got, maxFrameBytes); err != nil || !bytes.Equal(got.Body, body(i)) {
				t.Fatalf("frame %d of %d is not the one that was sent: %v", i, burst.frames, err)
			}
		}
	}
}
