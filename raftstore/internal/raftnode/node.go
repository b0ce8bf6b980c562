package raftnode

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
)

// Node is this node as Raft knows it. It is safe for concurrent use.
type Node struct {
	id       string
	instance atomic.Pointer[raft.Raft]
}

// New returns a Node that has no instance yet.
func New(id string) *Node { return &Node{id: id} }

// Attach gives the Node its instance.
func (n *Node) Attach(instance *raft.Raft) { n.instance.Store(instance) }

// ID returns the node's id.
func (n *Node) ID() string { return n.id }

// Raft returns the instance, or nil before Attach.
func (n *Node) Raft() *raft.Raft { return n.instance.Load() }

// Term returns the current term.
func (n *Node) Term() uint64 { return n.Raft().CurrentTerm() }

// Leads reports whether Raft has this node as the leader of a term.
func (n *Node) Leads(term uint64) bool { return n.Raft().State() == raft.Leader && n.Term() == term }

func (n *Node) servers() []raft.Server { return n.Raft().GetConfiguration().Configuration().Servers }

// Server returns a member's entry in the configuration, and whether it has one.
func (n *Node) Server(id string) (raft.Server, bool) {
	for _, server := range n.servers() {
		if string(server.ID) == id {
			return server, true
		}
	}
	return raft.Server{}, false
}

// Members returns the ids of the voters and the learners.
func (n *Node) Members() (ids []string) {
	for _, server := range n.servers() {
		ids = append(ids, string(server.ID))
	}
	return ids
}

// Voters returns the ids of the voters.
func (n *Node) Voters() (ids []string) {
	for _, server := range n.servers() {
		if server.Suffrage == raft.Voter {
			ids = append(ids, string(server.ID))
		}
	}
	return ids
}

// IsLearner reports whether this node's own log makes it a member without a vote.
func (n *Node) IsLearner() bool {
	server, listed := n.Server(n.id)
	return listed && server.Suffrage != raft.Voter
}

// Others removes this node from ids, in place.
func (n *Node) Others(ids []string) []string {
	return slices.DeleteFunc(ids, func(id string) bool { return id == n.id })
}

// Majority returns how many of the voters make a quorum.
func Majority(voters []string) int { return len(voters)/2 + 1 }

// Await runs a request to the library's main goroutine, and gives up when ctx ends. That
// goroutine is gone after a disk error, and only the library's shutdown then ends the request.
func Await(ctx context.Context, request func() error) error {
	done := make(chan error, 1)
	go func() { done <- request() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return failure.ErrStopped
	}
}
