package fault

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
	"github.com/quorate-kv/quorate/jepsen/internal/proxy"
)

// kill ends nodes with SIGKILL, and starts them again on their data.
var kill = Fault{Name: "kill", variants: []variant{
	{"leader", func(ctx context.Context, s *injection) (string, error) { return s.crash(ctx, s.leader()) }},
	{"majority", func(ctx context.Context, s *injection) (string, error) {
		return s.crash(ctx, shuffled(s.rng, s.nodes)[s.minority():])
	}},
	{"all", func(ctx context.Context, s *injection) (string, error) { return s.crash(ctx, s.nodes) }},
}}

// beforeKill is how long before its death a node's replies are lost. That leaves
// committed writes to be retried through its successor, or after its restart.
const beforeKill = 150 * time.Millisecond

func (s *injection) crash(ctx context.Context, victims group) (string, error) {
	s.Impose(func(from, to string) proxy.Effect {
		return proxy.Effect{Lose: victims.has(from) && to == proxy.Clients}
	})
	notify.Sleep(ctx, beforeKill, nil)
	for _, node := range victims {
		node.Kill()
	}
	s.Heal()
	var err error
	evidence := fmt.Sprintf("%v died of SIGKILL, and restarted", victims)
	if survivors := s.nodes.without(victims); len(victims) <= s.minority() {
		err = cluster.Commit(ctx, survivors...)
		evidence += fmt.Sprintf("; %v committed meanwhile", survivors)
	}
	s.linger(ctx)
	return evidence, errors.Join(err, victims.each(func(n *cluster.Node) error { return n.Start(ctx) }))
}
