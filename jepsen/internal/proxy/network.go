package proxy

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
)

// Clients is the name of every party that is not a node.
const Clients = ""

// Effect is what happens to bytes on their way. Its zero value lets them pass.
type Effect struct {
	// Hold keeps them back until the rule is lifted.
	Hold bool
	// Lose keeps them back too, and then breaks their connection instead.
	Lose bool
	// Delay keeps them back for a while.
	Delay time.Duration
}

// Rule gives the effect on bytes that travel in one direction, whoever dialed.
type Rule func(from, to string) Effect

// Network is what a set of ports has in common. Its zero value is a healthy one.
type Network struct {
	imposed notify.Value[*imposition] // nil while healthy
}

type imposition struct {
	rule  Rule
	bytes atomic.Int64
}

// Impose replaces the rule.
func (n *Network) Impose(rule Rule) { n.imposed.Store(&imposition{rule: rule}) }

// Heal lifts the rule, if there is one.
func (n *Network) Heal() { n.imposed.Store(nil) }

// Affected returns how many bytes the rule has held, lost or delayed so far.
func (n *Network) Affected() int64 {
	if imposed := n.imposed.Load(); imposed != nil {
		return imposed.bytes.Load()
	}
	return 0
}

// admit waits until so many bytes may go on, and reports whether they ever may.
func (n *Network) admit(ctx context.Context, from, to string, bytes int) bool {
	for imposed, lifted := n.imposed.Watch(); imposed != nil; imposed, lifted = n.imposed.Watch() {
		effect := imposed.rule(from, to)
		if effect == (Effect{}) {
			break
		}
		imposed.bytes.Add(int64(bytes))
		var due <-chan time.Time
		if effect.Delay > 0 {
			due = time.After(effect.Delay)
		}
		select {
		case <-due:
			return true
		case <-ctx.Done():
			return false
		case <-lifted:
			if effect.Lose {
				return false
			}
		}
	}
	return true
}
