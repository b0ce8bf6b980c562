package sim

import (
	"context"
	"log/slog"
	"strings"
)

// What nodes log, of which the simulation takes note. A run in which no node says the first
// fails, and so do runs that miss either of the others.
const (
	saysNewLeader = "new leader"
	saysAbstains  = "it votes only for a node that is known to have"
	saysVotes     = "votes again"
)

// observer passes on the log of a process for as long as that lives, and learns from it.
type observer struct {
	slog.Handler
	process *process
}

func (o *observer) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &observer{Handler: o.Handler.WithAttrs(attrs), process: o.process}
}

func (o *observer) Handle(ctx context.Context, r slog.Record) (err error) {
	p := o.process
	p.node.cluster.update(func() {
		if !p.aliveLocked() {
			return
		}
		switch err = o.Handler.Handle(ctx, r); {
		case r.Message == saysNewLeader && !p.node.cluster.wiping && attribute(r, "leader").String() == p.node.name:
			p.node.cluster.electedLocked(p, attribute(r, "term").Uint64())
		case strings.Contains(r.Message, saysAbstains):
			p.abstains = true
		case strings.Contains(r.Message, saysVotes):
			p.abstains = false
		}
	})
	return err
}

func attribute(r slog.Record, key string) (value slog.Value) {
	for a := range r.Attrs {
		if a.Key == key {
			value = a.Value
		}
	}
	return value
}

// electedLocked holds each term to one leader. A node that has restarted counts as another.
func (c *cluster) electedLocked(p *process, term uint64) {
	if other := c.leaders[term]; other != nil && other != p {
		c.violateLocked("two leaders", "%s leads term %d, as %s did", p.node, term, other.node)
	}
	c.leaders[term], c.term = p, max(c.term, term)
}
