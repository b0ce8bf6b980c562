package peer

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// Answer is a node's report, or the reason why there is none.
type Answer struct {
	From   string
	Report *raftpb.Report
	Err    error
}

// Ask gets a node's report, once that node has applied an index.
func (n *Network) Ask(ctx context.Context, id string, applied uint64) (*raftpb.Report, error) {
	resp, err := n.Call(ctx, id, Control, &raftpb.Request{Kind: &raftpb.Request_Report{Report: applied}})
	if err == nil {
		n.timing.SetWrite(id, timing.Micros(resp.GetReport().GetWriteUs()))
	}
	return resp.GetReport(), err
}

// Poll asks the other nodes among ids for their reports, and yields the answers
// as they come. Every report was made after the iteration began.
func (n *Network) Poll(ctx context.Context, ids []string) iter.Seq[Answer] {
	return func(yield func(Answer) bool) {
		others := slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return id == n.self })
		if len(others) == 1 { // as for most rounds of reads, which starting a goroutine would slow
			report, err := n.Ask(ctx, others[0], 0)
			yield(Answer{others[0], report, err})
			return
		}
		var askers sync.WaitGroup
		defer askers.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()

		answers := make(chan Answer, len(others))
		for _, id := range others {
			askers.Go(func() {
				report, err := n.Ask(ctx, id, 0)
				answers <- Answer{id, report, err}
			})
		}
		for range others {
			if !yield(<-answers) {
				return
			}
		}
	}
}

// Reachable returns those among ids that answer within a limit, as this node always does.
func (n *Network) Reachable(ctx context.Context, ids []string, limit time.Duration) (up []string) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if slices.Contains(ids, n.self) {
		up = append(up, n.self)
	}
	for a := range n.Poll(ctx, ids) {
		if a.Err == nil {
			up = append(up, a.From)
		}
	}
	return up
}

// ExplainTimeout returns err, or words for an operator if it says that the time for a reply ran out.
func (n *Network) ExplainTimeout(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("no answer within %v", n.timing.Reply().Round(100*time.Millisecond))
	}
	return err
}
