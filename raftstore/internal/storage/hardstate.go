package storage

import (
	"fmt"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// The keys that the Raft library uses.
const (
	termKey      = "CurrentTerm"
	voteTermKey  = "LastVoteTerm"
	candidateKey = "LastVoteCand"
)

// HardState is a raft.StableStore that keeps the term and the vote in one record.
//
// The library writes a vote's term and then its candidate. A crash between the
// two would leave a vote in the new term for the old candidate, which is then
// granted with no look at its log. So the term waits here for its candidate.
//
// A new term and a vote in it are still two writes, although one would be faster. If damage
// took a write that had both, the node would not know that it had left the old term, and could
// help that term's leader to commit behind the back of the one that it had elected.
//
// Only Raft's main goroutine may use it, but for Saving.
type HardState struct {
	store    hardStateStore
	writer   *writer
	voteTerm uint64 // not yet stored
	saving   atomic.Bool
}

// Saving reports whether a term or a vote is being written.
func (h *HardState) Saving() bool { return h.saving.Load() }

// GetUint64 implements raft.StableStore.
func (h *HardState) GetUint64(key []byte) (uint64, error) {
	switch string(key) {
	case termKey:
		return h.store.HardState().Term, nil
	case voteTermKey:
		return h.store.HardState().VoteTerm, nil
	}
	return 0, unknownKey(key)
}

// SetUint64 implements raft.StableStore.
func (h *HardState) SetUint64(key []byte, value uint64) error {
	switch string(key) {
	case termKey:
		stored := h.store.HardState()
		return h.save(&raftpb.HardState{Term: value, VoteTerm: stored.VoteTerm, Candidate: stored.Candidate})
	case voteTermKey:
		h.voteTerm = value
		return nil
	}
	return unknownKey(key)
}

// Get implements raft.StableStore.
func (h *HardState) Get(key []byte) ([]byte, error) {
	if string(key) != candidateKey {
		return nil, unknownKey(key)
	}
	return h.store.HardState().Candidate, nil
}

// Set implements raft.StableStore.
func (h *HardState) Set(key, value []byte) error {
	if string(key) != candidateKey {
		return unknownKey(key)
	}
	return h.save(&raftpb.HardState{Term: h.store.HardState().Term, VoteTerm: h.voteTerm, Candidate: value})
}

// forfeit gives up the vote of the current term, which may have been cast in a write that is
// lost. A later term is safe: the term is stored before a vote in it, by a write of its own.
func (h *HardState) forfeit() error {
	stored := h.store.HardState()
	if stored.VoteTerm == stored.Term {
		return nil
	}
	return h.save(&raftpb.HardState{Term: stored.Term, VoteTerm: stored.Term, Candidate: []byte("nobody")})
}

func (h *HardState) save(state *raftpb.HardState) error {
	if stored := h.store.HardState(); stored != nil && proto.Equal(state, stored) {
		return nil
	}
	h.saving.Store(true)
	defer h.saving.Store(false)
	if err := h.writer.writeDatabase(WriteHardState, func() error { return h.store.SaveHardState(state) }); err != nil {
		return fmt.Errorf("store term %d: %w", state.Term, err)
	}
	return nil
}

func unknownKey(key []byte) error { return fmt.Errorf("the hard state has no field %q", key) }
