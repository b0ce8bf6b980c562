package raftstore

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"sync"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/election"
	"github.com/quorate-kv/quorate/raftstore/internal/replication"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
)

// libraryTransport is the network as the library sees it.
type libraryTransport struct {
	*transport.Transport
	*replication.Sender
	*election.Elector
}

// Without WithPreVote the library turns pre-vote off, and only logs that it did.
var _ raft.WithPreVote = libraryTransport{}

// startLibrary starts hashicorp/raft.
func (s *Store) startLibrary(cfg Config) error {
	stores := failStop{log: s.dir.Log, hardState: s.dir.HardState, stop: s.stop, meter: cfg.Meter, beforeFsync: s.sender.SendInParallel}
	var (
		instance *raft.Raft
		err      error
		starter  sync.WaitGroup
	)
	starter.Go(func() { // on a goroutine of its own, since a disk error ends the one that meets it
		instance, err = raft.NewRaft(libraryConfig(s.node.ID(), cfg.Logger), s.applier, stores, stores, s.dir.Snapshots,
			libraryTransport{s.transport, s.sender, s.elector})
	})
	starter.Wait()
	if instance == nil {
		return errors.Join(err, context.Cause(s.ctx))
	}
	s.node.Attach(instance)
	return nil
}

func libraryConfig(id string, logger *slog.Logger) *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID = raft.ServerID(id)
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = timing.Library, timing.Library, timing.Library
	c.CommitTimeout = timing.Library // replication sends commit notices, so this only has to be quiet
	c.MaxAppendEntries = replication.MaxAppendEntries
	// The library counts entries, and ours are batches. The compactor goes by bytes.
	c.SnapshotThreshold, c.TrailingLogs = math.MaxUint64, math.MaxUint64
	c.NoSnapshotRestoreOnStart = true // the applier has done it
	c.NoLegacyTelemetry = true
	c.ShutdownOnRemove = false // a removed node stays up, to say so

	c.Logger = hclog.NewNullLogger()
	if logger.Enabled(context.Background(), slog.LevelDebug) {
		lines := slog.NewLogLogger(logger.Handler(), slog.LevelDebug)
		c.Logger = hclog.FromStandardLogger(lines, &hclog.LoggerOptions{Name: "raft", Level: hclog.Debug})
	}
	return c
}
