package admission

import (
	"context"
	"sync"
)

// Handover takes the room that the core has found for a lone call's reply, and keeps it until the API
// holds that reply itself. Without one the room is free in between, and any number of calls may find it.
// It is safe for concurrent use, and its zero value holds nothing.
type Handover struct {
	mu   sync.Mutex
	hold Hold
}

type handoverKey struct{}

// Context returns a context whose calls leave their room with h. Each replaces that of the one before.
// Release must follow the last of them.
func (h *Handover) Context(ctx context.Context) context.Context {
	return context.WithValue(ctx, handoverKey{}, h)
}

// Release gives back the room.
func (h *Handover) Release() { h.replace(Hold{}) }

func (h *Handover) replace(next Hold) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.hold.Release()
	h.hold = next
}

// HandOver moves all the bytes to the [Handover] of ctx, or releases them if it has none.
func (h *Hold) HandOver(ctx context.Context) {
	if h.Bytes() == 0 {
		return
	}
	if to, ok := ctx.Value(handoverKey{}).(*Handover); ok {
		to.replace(h.Split(h.Bytes()))
	}
	h.Release()
}
