package fault

import (
	"context"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/proxy"
)

// lostReplies lets requests through, loses the replies, and breaks the connections.
// So writes that were committed are sent again.
var lostReplies = Fault{Name: "lost-replies", variants: []variant{
	{"to clients", func(ctx context.Context, s *injection) (string, error) {
		return s.lose(ctx, "for clients", func(_, to string) bool { return to == proxy.Clients })
	}},
	// Among these are the leader's replies to the writes that followers pass on.
	{"from the leader", func(ctx context.Context, s *injection) (string, error) {
		return s.lose(ctx, fmt.Sprint("from ", s.leader()), func(from, _ string) bool { return s.leader().has(from) })
	}},
}}

// burst is how long replies are lost at a time, and then how long they are not.
const burst = 150 * time.Millisecond

func (s *injection) lose(ctx context.Context, where string, chosen func(from, to string) bool) (string, error) {
	var lost int64
	bursts := 0
	for ; bursts == 0 || time.Now().Before(s.end); bursts++ {
		s.Impose(func(from, to string) proxy.Effect { return proxy.Effect{Lose: chosen(from, to)} })
		notify.Sleep(ctx, burst, nil)
		bytes, err := s.awaitTraffic(ctx)
		if err != nil {
			return "", err
		}
		lost += bytes
		s.Heal()
		notify.Sleep(ctx, burst, nil)
	}
	return fmt.Sprintf("lost %d bytes %s, in %d bursts", lost, where, bursts), nil
}
