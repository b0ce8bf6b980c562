package admission

import (
	"context"

	"github.com/quorate-kv/quorate/server/internal/apierror"
)

type gatherKey struct{}

// Gathering returns a context whose read takes the memory of its result from h, before it builds that.
func (h *Hold) Gathering(ctx context.Context) context.Context {
	return context.WithValue(ctx, gatherKey{}, h)
}

// Gather runs a read, which asks reserve for memory and reports whether it has a result. The Hold
// of [Hold.Gathering] is left with the memory of that result alone. If ctx has none, reserve is nil.
//
// A read that is refused memory is overloaded, or invalid if no wait could help, so that it is not repeated.
func Gather(ctx context.Context, read func(reserve func(bytes int) bool) bool) error {
	h, ok := ctx.Value(gatherKey{}).(*Hold)
	if !ok {
		read(nil)
		return nil
	}
	h.Release()
	var refusal error
	reserve := func(bytes int) bool {
		if need, most := int64(h.Bytes())+int64(bytes), h.budget.largestShare(); need > most {
			refusal = apierror.Invalid("the result needs at least %d MiB of memory, and this node gives a connection at most %d MiB; read it in pages, with a limit", need>>20, most>>20)
		} else {
			refusal = h.Grow(Work, bytes)
		}
		return refusal == nil
	}
	if !read(reserve) {
		h.Release()
	}
	return refusal
}

// largestShare returns what a connection may hold of the general pool while nobody else holds any.
func (b *Budget) largestShare() int64 {
	return layout[general].connection.of(groupPart.of(groupPart.of(layout[general].size.of(b.size))))
}
