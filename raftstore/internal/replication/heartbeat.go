package replication

import (
	"context"
	"errors"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
)

var errNoHeartbeat = errors.New("the follower has not answered its heartbeats")

// minUses is how many appends and rounds of reads within timing.Heartbeat make a leader count as in
// use. Fewer are the background of an idle cluster, or show that its disks or links are slow.
const minUses = 4

// sendHeartbeats sends heartbeats to every member at one moment, whenever this node leads. The library
// would wait for each answer before it sent the next, so a long link would look like silence.
//
// While the leader is in use they are frequent, so that the followers soon notice if it freezes. Each
// says when the next is due, so the followers need not guess when that changes.
func (s *Sender) sendHeartbeats() {
	for s.ctx.Err() == nil {
		v := s.Tracker.View()
		interval, period := timing.Heartbeat, time.Since(s.began)/timing.Heartbeat
		for v.Leading() && v.Ctx.Err() == nil {
			if now := time.Since(s.began) / timing.Heartbeat; now != period {
				if interval, period = timing.Heartbeat, now; v.TakeUses() >= minUses {
					interval = timing.FrequentHeartbeat
				}
			}
			if s.Node.Leads(v.Term) { // or a heartbeat would put off the election
				for _, id := range s.Node.Others(s.Node.Members()) {
					call := s.startHeartbeat(id, v.Term, interval)
					s.calls.Go(func() { s.endHeartbeat(id, v.Term, call) })
				}
			}
			notify.Sleep(v.Ctx, interval-time.Since(s.began)%interval, nil)
		}
		<-v.Ctx.Done()
	}
}

func (s *Sender) startHeartbeat(id string, term uint64, interval time.Duration) transport.Call {
	roundTrip, _ := s.Timing.RoundTrip(id)
	_, write := s.Timing.Slowest()
	req := &raftpb.Append{
		Term: term, Clock: s.Clock.Leading(term),
		RoundTripUs: roundTrip.Microseconds(), SlowestWriteUs: write.Microseconds(), IntervalUs: interval.Microseconds(),
	}
	return s.Transport.Start(id, peer.Control, s.Timing.Reply(), &raftpb.Request{Kind: &raftpb.Request_Append{Append: req}})
}

func (s *Sender) endHeartbeat(id string, term uint64, call transport.Call) {
	result, err := call.Wait()
	if s.ctx.Err() != nil || errors.Is(err, transport.ErrDiskHung) {
		return
	}
	if err == nil {
		s.Timing.SetWrite(id, timing.Micros(result.GetWriteUs()))
	}
	changed, lostFiles := s.followers.heartbeatEnded(id, term, result, err)
	if lostFiles {
		s.Logger.Warn("a member has lost its data directory, and no longer counts towards a majority of the disks", "member", s.Names.Name(id))
	}
	switch {
	case changed && err != nil:
		s.Logger.Warn("a member is unreachable", "member", s.Names.Name(id), "error", err)
	case changed:
		s.Logger.Info("a member is reachable again", "member", s.Names.Name(id))
	}
}

// awaitHeartbeat stands in for a heartbeat of the library, of which only the outcome matters:
// it renews the leader's lease. No read relies on that lease.
func (s *Sender) awaitHeartbeat(id string, term uint64) error {
	answeredAt, nextAnswer := s.followers.lastAnswer(id, term)
	ctx, cancel := context.WithTimeout(s.ctx, 2*timing.Heartbeat)
	defer cancel()
	select {
	case <-nextAnswer:
		return nil
	case <-ctx.Done():
	}
	if time.Since(answeredAt) < s.Timing.Lease(id) {
		return nil
	}
	return errNoHeartbeat
}
