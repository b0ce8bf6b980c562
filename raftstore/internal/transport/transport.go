package transport

import (
	"context"
	"errors"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// Peers calls other nodes.
type Peers interface {
	Start(to string, lane peer.Lane, req *raftpb.Request) *peer.Pending
}

// Disk is this node's disk.
type Disk interface{ Hung() bool }

// Transport has the methods of raft.Transport that are neither replication nor voting.
type Transport struct {
	ctx   context.Context
	self  string
	peers Peers
	disk  Disk

	consumer   chan raft.RPC
	turn       chan struct{} // full during a Turn
	beforeTurn func(context.Context, Turn) error
}

// New returns the Transport of the node with the id self, which runs until ctx ends.
func New(ctx context.Context, self string, peers Peers, disk Disk) *Transport {
	return &Transport{ctx: ctx, self: self, peers: peers, disk: disk, consumer: make(chan raft.RPC), turn: make(chan struct{}, 1)}
}

// Consumer returns the channel from which the library takes the calls of other nodes.
func (t *Transport) Consumer() <-chan raft.RPC { return t.consumer }

// LocalAddr returns the node's id, since Raft is never given an address to dial.
func (t *Transport) LocalAddr() raft.ServerAddress { return raft.ServerAddress(t.self) }

// EncodePeer returns the id.
func (t *Transport) EncodePeer(id raft.ServerID, _ raft.ServerAddress) []byte { return []byte(id) }

// DecodePeer returns the id.
func (t *Transport) DecodePeer(id []byte) raft.ServerAddress { return raft.ServerAddress(id) }

// SetHeartbeatHandler does nothing: the library's fast path for heartbeats changes
// the term and the state while its main goroutine is using them.
func (t *Transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline declines: the library's pipeline can deadlock, and with one
// entry in flight it would gain nothing.
func (t *Transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

// TimeoutNow declines: the library's leadership transfer can leave writes refused
// for good, so package election has its own.
func (t *Transport) TimeoutNow(raft.ServerID, raft.ServerAddress, *raft.TimeoutNowRequest, *raft.TimeoutNowResponse) error {
	return errors.ErrUnsupported
}
