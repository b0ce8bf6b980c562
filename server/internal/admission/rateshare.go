package admission

import (
	"context"
	"encoding/binary"
	"maps"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
)

// rateExchange is how often a node asks the others what they use of the tenants' rates.
const rateExchange = 500 * time.Millisecond

// rateUseBytes is the size of one tenant in a node's answer: its id, and its operations a second.
const rateUseBytes = 16

// ShareRates divides each tenant's rate between the nodes that it uses, until ctx ends. ask returns
// the RateUse of each other node that answers. It is not called while no limited tenant uses this node.
func (s *Scheduler) ShareRates(ctx context.Context, ask func(context.Context) [][]byte) {
	for {
		select {
		case <-s.rates.inUse:
		case <-ctx.Done():
			return
		}
		for {
			s.rates.share(ask(ctx))
			if !notify.Sleep(ctx, rateExchange, nil) || s.rates.measure() == 0 {
				break
			}
		}
	}
}

// RateUse returns what this node uses of each tenant's rate, for another node's ShareRates.
func (s *Scheduler) RateUse() (encoded []byte) {
	s.rates.mu.Lock()
	defer s.rates.mu.Unlock()
	for tenant, b := range s.rates.buckets {
		encoded = binary.BigEndian.AppendUint64(encoded, uint64(tenant))
		encoded = binary.BigEndian.AppendUint64(encoded, uint64(b.usedNow()))
	}
	return encoded
}

// measure measures each bucket, drops those that are not needed, and returns how many are left.
func (r *rates) measure() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.buckets, func(_ int64, b *bucket) bool { return !b.measure() })
	return len(r.buckets)
}

func (r *rates) share(answers [][]byte) {
	others := map[int64][]int64{}
	for _, answer := range answers {
		for ; len(answer) >= rateUseBytes; answer = answer[rateUseBytes:] {
			tenant := int64(binary.BigEndian.Uint64(answer))
			others[tenant] = append(others[tenant], int64(binary.BigEndian.Uint64(answer[8:])))
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for tenant, b := range r.buckets {
		b.setOthers(others[tenant])
	}
}
