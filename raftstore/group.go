package raftstore

import (
	"context"
	"iter"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// group is this node among its peers: its Raft instance, and calls to the others.
// Raft knows a node by its id alone: see roster for its addresses.
type group struct {
	self    string
	network *peer.Network
	node    atomic.Pointer[raft.Raft] // set once; Raft needs the transport first
}

func (g *group) raft() *raft.Raft { return g.node.Load() }

// leads reports whether Raft has this node as the leader of a term.
func (g *group) leads(term uint64) bool {
	return g.raft().State() == raft.Leader && g.raft().CurrentTerm() == term
}

// seats returns the latest configuration, committed or not.
func (g *group) seats() []raft.Server { return g.raft().GetConfiguration().Configuration().Servers }

// seat returns a member's place in the latest configuration.
func (g *group) seat(id string) (raft.Server, bool) {
	for _, seat := range g.seats() {
		if string(seat.ID) == id {
			return seat, true
		}
	}
	return raft.Server{}, false
}

// members returns the ids of the voters and the learners.
func (g *group) members() (ids []string) {
	for _, seat := range g.seats() {
		ids = append(ids, string(seat.ID))
	}
	return ids
}

// voters returns the ids of the voters.
func (g *group) voters() (ids []string) {
	for _, seat := range g.seats() {
		if seat.Suffrage == raft.Voter {
			ids = append(ids, string(seat.ID))
		}
	}
	return ids
}

// others removes this node from ids.
func (g *group) others(ids []string) []string {
	return slices.DeleteFunc(ids, func(id string) bool { return id == g.self })
}

// omits reports whether an entry is a configuration without a node.
func omits(entry *raft.Log, id string) bool {
	return entry.Type == raft.LogConfiguration &&
		!slices.ContainsFunc(raft.DecodeConfiguration(entry.Data).Servers, func(seat raft.Server) bool { return string(seat.ID) == id })
}

func majority(voters []string) int { return len(voters)/2 + 1 }

// call is Network.Call, with a failure that the peer reports as an error too.
func (g *group) call(ctx context.Context, to string, lane peer.Lane, req *raftpb.Request) (*raftpb.Response, error) {
	resp, err := g.network.Call(ctx, to, lane, req)
	if err != nil {
		return nil, err
	}
	return resp, decodeFailure(resp)
}

// ask gets a peer's report, once that peer has applied an index.
func (g *group) ask(ctx context.Context, id string, applied uint64) (*raftpb.Report, error) {
	resp, err := g.call(ctx, id, peer.Control, &raftpb.Request{Kind: &raftpb.Request_Report{Report: applied}})
	return resp.GetReport(), err
}

// answer is a peer's report, or the reason why there is none.
type answer struct {
	from   string
	report *raftpb.Report
	err    error
}

// poll asks the other nodes among ids for their reports, and yields the answers
// as they come. Every report was made after poll began.
func (g *group) poll(ctx context.Context, ids []string) iter.Seq[answer] {
	return func(yield func(answer) bool) {
		var askers sync.WaitGroup
		defer askers.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()

		answers, asked := make(chan answer, len(ids)), 0
		for _, id := range ids {
			if id != g.self {
				asked++
				askers.Go(func() {
					report, err := g.ask(ctx, id, 0)
					answers <- answer{id, report, err}
				})
			}
		}
		for range asked {
			if !yield(<-answers) {
				return
			}
		}
	}
}

// answering returns those among ids that answer within a limit, as this node always does.
func (g *group) answering(ctx context.Context, ids []string, limit time.Duration) (up []string) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if slices.Contains(ids, g.self) {
		up = append(up, g.self)
	}
	for a := range g.poll(ctx, ids) {
		if a.err == nil {
			up = append(up, a.from)
		}
	}
	return up
}
