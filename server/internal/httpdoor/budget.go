package httpdoor

import (
	"sync/atomic"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// budget is something that all callers draw on together.
type budget struct {
	limit int64
	what  string // follows the limit in a refusal
	used  atomic.Int64
}

// take draws n, or refuses as overloaded and draws nothing.
func (b *budget) take(n int64) error {
	if b.used.Add(n) > b.limit {
		b.give(n)
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_OVERLOADED, "the node is overloaded: %d %s, which is the limit; try again later", b.limit, b.what)
	}
	return nil
}

func (b *budget) give(n int64) { b.used.Add(-n) }
