package replication

import (
	"errors"
	"io"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
)

// InstallSnapshot implements raft.Transport.
func (s *Sender) InstallSnapshot(to raft.ServerID, _ raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, body io.Reader) error {
	id := string(to)
	install := &raftpb.Install{Term: req.Term, Size: req.Size, Meta: &raftpb.SnapshotMeta{
		Index: req.LastLogIndex, Term: req.LastLogTerm, Configuration: req.Configuration, ConfigurationIndex: req.ConfigurationIndex,
	}}
	s.followers.installing(id, req.Term, req.LastLogIndex)
	answer, err := s.Peers.Upload(s.ctx, id, &raftpb.Request{Kind: &raftpb.Request_Install{Install: install}}, body)
	s.followers.installing(id, req.Term, 0)
	if err == nil {
		err = failure.Decode(answer)
	}
	resp.Term, resp.Success = answer.GetResult().GetTerm(), answer.GetResult().GetAccepted()

	switch {
	case resp.Success:
		s.followers.matched(id, req.Term, storage.Position{Index: req.LastLogIndex, Term: req.LastLogTerm}, req.LastLogIndex, false)
		s.Logger.Info("sent a snapshot to a member that was far behind", "member", s.Names.Name(id), "bytes", req.Size)
	case errors.Is(err, storage.ErrDamaged):
		s.Logger.Error("the snapshot on disk is damaged; writing a new one from memory", "error", err)
		s.Compactor.RequestSnapshot()
	case err != nil: // wait for the peer here, as sendEntries does
		for s.pauseBeforeRetry(id, req.Term) {
			if _, err := s.start(id, peer.Control, &raftpb.Append{Term: req.Term}).Wait(); err == nil {
				break
			}
		}
	}
	return err
}
