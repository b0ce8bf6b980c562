package fault

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
)

// pause freezes nodes with SIGSTOP. A leader wakes up to calls that were sent
// after its successor had taken over, and does not know that it has one.
var pause = Fault{Name: "pause", variants: []variant{
	{"leader", func(ctx context.Context, s *injection) (string, error) { return s.freeze(ctx, s.leader()) }},
	{"minority", func(ctx context.Context, s *injection) (string, error) {
		return s.freeze(ctx, s.followers()[:s.minority()])
	}},
}}

// silence is how long a node must not answer, to count as frozen.
const silence = 300 * time.Millisecond

func (s *injection) freeze(ctx context.Context, victims group) (evidence string, err error) {
	defer func() { err = errors.Join(err, victims.each((*cluster.Node).Resume)) }()
	if err := victims.each((*cluster.Node).Pause); err != nil {
		return "", err
	}
	err = victims.each(func(n *cluster.Node) error {
		return cluster.Await(ctx, n.Name+" to freeze", func(ctx context.Context) error {
			if n.Answers(ctx, silence) {
				return errors.New("it still answers")
			}
			return nil
		})
	})
	if err != nil {
		return "", err
	}
	others := s.nodes.without(victims)
	err = cluster.Commit(ctx, others...)
	s.linger(ctx)
	return fmt.Sprintf("%v did not answer; %v committed meanwhile", victims, others), err
}
