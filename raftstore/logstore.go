package raftstore

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/apply"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
)

// LogStore is a way to keep the log on disk.
type LogStore string

// The log stores.
const (
	// LogStoreSegment takes one write for each append. The first release refuses a directory that has it.
	LogStoreSegment LogStore = "segment"
	// LogStoreBolt keeps the log in raft.db, beside the term and the vote.
	LogStoreBolt LogStore = "bolt"
)

// logStoreRetryPause is the wait after a new node could not learn or take its log store.
const logStoreRetryPause = time.Second

// kind returns the store's name in the manifest, or "" for "".
func (l LogStore) kind() (storage.LogStore, error) {
	switch l {
	case "":
		return "", nil
	case LogStoreSegment:
		return storage.Segment, nil
	case LogStoreBolt:
		return storage.Bolt, nil
	}
	return "", fmt.Errorf("there is no log store %.40q; choose %s or %s", string(l), LogStoreSegment, LogStoreBolt)
}

// allowSegments is AllowSegments, or what stands for it.
func (c Config) allowSegments(unapplied [][]byte) (settled bool, refusal error) {
	if c.AllowSegments == nil {
		return true, nil
	}
	return c.AllowSegments(unapplied)
}

// startLogStore moves the log of a node that is starting, if its Config calls for that. It reports
// whether the node is new, and has yet to learn if it may have the segment log.
func (s *Store) startLogStore(cfg Config) (undecided bool, _ error) {
	switch now, provisional := s.dir.Manifest.LogStore(); {
	case cfg.LogStore == LogStoreBolt:
		return false, s.moveLog(LogStoreBolt, cfg.Logger)
	case provisional:
		return cfg.LogStore == LogStoreSegment || cfg.AllowSegments != nil, nil
	case cfg.LogStore == "" || now == storage.Segment:
		return false, nil
	}
	unapplied, err := s.unapplied()
	if err != nil {
		return false, err
	}
	if _, refusal := cfg.allowSegments(unapplied); refusal != nil {
		return false, refusal
	}
	return false, s.moveLog(LogStoreSegment, cfg.Logger)
}

// unapplied returns the commands at the end of the log, which a node that starts does not know to be committed.
func (s *Store) unapplied() (commands [][]byte, _ error) {
	for index := s.applier.Index() + 1; index <= s.dir.Log.Last().Index; index++ {
		var entry raft.Log
		if err := s.dir.Log.Require(index, &entry); err != nil {
			return nil, err
		}
		batch, err := apply.DecodeBatch(&entry)
		if err != nil {
			return nil, err
		}
		commands = append(commands, batch.Commands...)
	}
	return commands, nil
}

// chooseLogStore gives a new node the segment log as soon as its state allows that, when the log is
// still short. A refusal counts only once the node has caught up.
func (s *Store) chooseLogStore(cfg Config) {
	for caughtUp := false; s.ctx.Err() == nil; {
		index, applied := s.applier.WatchIndex()
		var err error
		switch settled, refusal := cfg.allowSegments(nil); {
		case index == 0 || !settled:
			select {
			case <-applied:
			case <-s.ctx.Done():
			}
			continue
		case refusal == nil:
			err = s.moveLog(LogStoreSegment, cfg.Logger)
		case caughtUp:
			if err = s.moveLog(LogStoreBolt, cfg.Logger); err == nil && cfg.LogStore == LogStoreSegment {
				cfg.Logger.Warn("the log stays in bolt, and this node will not start again while it asks for the segment log", "reason", refusal)
			}
		default:
			if _, err = s.Sync(s.ctx); err == nil {
				caughtUp = true
				continue
			}
		}
		if err == nil {
			return
		}
		cfg.Logger.Debug("the log store is not chosen yet", "error", err) // a write that failed has stopped the node
		notify.Sleep(s.ctx, logStoreRetryPause, nil)
	}
}

func (s *Store) moveLog(to LogStore, logger *slog.Logger) error {
	kind, err := to.kind()
	if err != nil {
		return err
	}
	before, _ := s.dir.Manifest.LogStore()
	if err := s.dir.MoveLog(s.ctx, kind, s.applier.Index()); err != nil {
		return fmt.Errorf("move the log to the %s store: %w", to, err)
	}
	if before != kind {
		logger.Info("moved the log", "log_store", string(to))
	}
	return nil
}
