package transport

import (
	"context"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/quorate-kv/quorate/internal/buffers"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// callsField is the number of BatchRequest.calls, and idField that of Call.id.
	callsField = 1
	idField    = 1
	// callOverheadBytes bounds the tag, the length and the id that go before a call in a batch.
	callOverheadBytes = 16
	// minRequestBytes is a size of buffer that gRPC gives back to its pool. It drops small ones.
	minRequestBytes = 2 << 10
	// ampleBatchCalls is how many calls are sent although more are expected, so that the node
	// works on some while the client makes the rest.
	ampleBatchCalls = 128
)

// send sends whatever waits as one batch, again and again. It never waits for a
// batch to fill: calls gather while the one before is being sent.
func (l *Link) send(ctx context.Context) {
	for {
		select {
		case <-l.wakeSender:
		case <-ctx.Done():
			return
		}
		if batch := l.nextBatch(); batch != nil && l.stream.SendMsg(batch) != nil {
			return // the receiver learns why
		}
	}
}

// resumed notes that a caller has taken its reply. One response wakes many callers, who mostly call
// again at once. The last of them wakes the sender, so that those calls share a message.
func (l *Link) resumed() {
	if l.waking.Add(-1) > 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.queue) > 0 {
		l.wakeSender.Notify()
	}
}

// nextBatch returns an encoded BatchRequest with as many calls as fit, or nil if there is
// nothing to send. A ping is a batch without calls.
func (l *Link) nextBatch() *[]byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.queue) == 0 && !l.pingDue {
		return nil
	}
	size, n := 0, 0
	for ; !l.pingDue && n < len(l.queue); n++ {
		longer := size + callOverheadBytes + len(l.queue[n].encoded)
		if n > 0 && longer > pb.MaxMessageBytes {
			break
		}
		size = longer
	}
	batch := buffers.Pool{}.Get(max(size, minRequestBytes))
	*batch, l.pingDue = (*batch)[:0], false
	for _, p := range l.queue[:n] {
		*batch, p.sent = appendCall(*batch, p), true
	}
	if n > 0 {
		l.stall.asked()
	}
	if l.queue = slices.Delete(l.queue, 0, n); len(l.queue) > 0 {
		l.wakeSender.Notify()
	}
	return batch
}

func appendCall(b []byte, p *pending) []byte {
	b = protowire.AppendTag(b, callsField, protowire.BytesType)
	b = protowire.AppendVarint(b, uint64(protowire.SizeTag(idField)+protowire.SizeVarint(p.id)+len(p.encoded)))
	b = protowire.AppendVarint(protowire.AppendTag(b, idField, protowire.VarintType), p.id)
	return append(b, p.encoded...)
}
