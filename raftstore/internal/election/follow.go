package election

import (
	"context"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
)

type heartbeat struct {
	leader string
	term   uint64
}

// HeardHeartbeat takes a leader's heartbeat, which promises the next within an interval unless that is 0.
// It has the heartbeat delivered to the library, unless a later one comes first or the library has
// just heard that leader.
func (e *Elector) HeardHeartbeat(leader string, term uint64, interval time.Duration) {
	e.monitor.expect(promise{leader, term, interval})
	if v := e.Tracker.View(); v.Leader != leader || v.Term != term || time.Since(e.Node.Raft().LastContact()) >= timing.Heartbeat/2 {
		e.heartbeat.Store(&heartbeat{leader, term})
		e.heartbeatDue.Notify()
	}
}

// keepFollowing passes the leader's heartbeats to the library. It adds some of its own for
// as long as the detector trusts a leader or a candidate: the library's timeout is fixed, and
// would cut short an election that waits for slow disks. Those carry the node's own term and no
// commit index, so they only put off an election.
func (e *Elector) keepFollowing() {
	for notify.Sleep(e.ctx, 2*timing.Heartbeat, e.heartbeatDue) {
		if turn, err := e.Transport.TakeTurn(e.ctx); err == nil {
			if h := e.nextHeartbeat(); h != nil {
				_, _ = follow(e.ctx, turn, h.leader, h.term) // it fails only as the node stops
			}
			turn.Release()
		}
	}
}

// nextHeartbeat returns the heartbeat to deliver, if any. The caller has the turn.
func (e *Elector) nextHeartbeat() *heartbeat {
	if h := e.heartbeat.Swap(nil); h != nil {
		return h
	}
	term := e.Node.Term()
	if _, leader := e.Node.Raft().LeaderWithID(); e.Node.Raft().State() == raft.Follower && e.detector.remaining() > timing.Heartbeat {
		return &heartbeat{string(leader), term}
	}
	return nil
}

// follow makes the library a follower of leader, which may be "", and restarts its timeout. The
// library refuses if it has gone past term. If this node leads in that very term, it steps down,
// which is safe but costs an election.
func follow(ctx context.Context, turn transport.Turn, leader string, term uint64) (*raftpb.Verdict, error) {
	return turn.Deliver(ctx, &raft.AppendEntriesRequest{RPCHeader: transport.Header(leader), Term: term}, nil)
}
