package fault

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
)

// clock sets every node's wall clock wrong, across a change of leader, which is
// when a node might be tempted to consult it. It never loses the quorum.
var clock = Fault{Name: "clock", variants: []variant{{"skew", skew}, {"jumps", jumps}}}

const (
	maxOffset = time.Hour
	jumpEvery = 100 * time.Millisecond
)

// skew has the leader die, and start again with its clock wrong.
func skew(ctx context.Context, s *injection) (evidence string, err error) {
	defer func() { err = errors.Join(err, s.correctClocks(ctx)) }()
	offsets, err := s.scatterClocks(ctx)
	if err != nil {
		return "", err
	}
	if err := cluster.Commit(ctx, s.nodes...); err != nil {
		return "", err
	}
	evidence, err = s.crash(ctx, s.leader())
	return offsets + "; " + evidence, err
}

// jumps keeps moving the clocks while the leader is cut off.
func jumps(ctx context.Context, s *injection) (evidence string, err error) {
	defer func() { err = errors.Join(err, s.correctClocks(ctx)) }()
	s.Impose(cut(s.leader(), s.followers()))
	defer s.Heal()
	times := 0
	for ; times == 0 || time.Now().Before(s.end); times++ {
		if _, err := s.scatterClocks(ctx); err != nil {
			return "", err
		}
		notify.Sleep(ctx, jumpEvery, nil)
	}
	return fmt.Sprintf("every node confirmed %d jumps within ±%v; %v committed without %v", times, maxOffset, s.followers(), s.leader()),
		cluster.Commit(ctx, s.followers()...)
}

// scatterClocks returns once each node has confirmed an offset of its own.
func (s *injection) scatterClocks(ctx context.Context) (evidence string, err error) {
	var offsets []string
	err = s.nodes.each(func(n *cluster.Node) error {
		offset := s.between(-maxOffset, maxOffset).Round(time.Second)
		offsets = append(offsets, fmt.Sprintf("%s by %v", n.Name, offset))
		return n.SetClock(ctx, offset)
	})
	return "clocks were off: " + strings.Join(offsets, ", "), err
}

// correctClocks makes it safe to lose the quorum again. An outage is measured from
// the wall clock in the last log entry, so every node needs an entry with a true one.
func (s *injection) correctClocks(ctx context.Context) error {
	if err := s.nodes.each(func(n *cluster.Node) error { return n.SetClock(ctx, 0) }); err != nil {
		return err
	}
	_, err := s.Settle(ctx)
	return err
}
