package backup

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/atomicfile"
	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// A scheduled backup is named quorate-CLUSTER-TIME.backup.
	nameTime, nameSuffix = "20060102T150405.000Z", ".backup"
	draftPattern         = ".quorate-scheduled-*.partial"
	// abandonedAfter is how long a draft has not been written to when it is taken for a crash's.
	abandonedAfter = time.Hour
	// maxRetryPause bounds the wait after a failure.
	maxRetryPause = time.Minute
	// blankPause is how often a blank node looks whether it has a cluster yet.
	blankPause = time.Second
)

// Source is the node that backups are taken from.
type Source struct {
	// ClusterID returns "" while it is blank.
	ClusterID func() string
	// Backup sends a summary and then the file, with all that was committed before the call.
	Backup func(ctx context.Context, send func(*pb.BackupResponse) error) error
}

// Schedule keeps a directory supplied with a cluster's backups. Several nodes may share one, since
// each goes by the files that it finds.
type Schedule struct {
	dir   string
	every time.Duration
	keep  int

	newest   atomic.Pointer[time.Time]
	failures atomic.Uint64
}

// NewSchedule returns a Schedule for a directory, which it creates if need be.
func NewSchedule(dir string, every time.Duration, keep int) (*Schedule, error) {
	s := &Schedule{dir: dir, every: every, keep: keep}
	s.newest.Store(new(time.Now()))
	return s, os.MkdirAll(dir, 0o700)
}

// Age returns how old the newest backup is or, while there is none, the Schedule.
func (s *Schedule) Age() time.Duration { return max(time.Since(*s.newest.Load()), 0) }

// Failures returns how many attempts have failed.
func (s *Schedule) Failures() uint64 { return s.failures.Load() }

// Run takes each backup that is due, until ctx ends.
func (s *Schedule) Run(ctx context.Context, from Source, logger *slog.Logger) {
	// Nodes that share the directory wait for different times, so that most often one finds the other's file.
	spread := func() time.Duration { return rand.N(min(s.every/20, maxRetryPause) + 1) }
	for pause := time.Duration(0); notify.Sleep(ctx, pause+spread(), nil); {
		if pause = blankPause; from.ClusterID() == "" {
			continue
		}
		var err error
		if pause, err = s.takeIfDue(ctx, from, logger); err != nil && ctx.Err() == nil {
			s.failures.Add(1)
			pause = min(s.every, maxRetryPause)
			logger.Error("the scheduled backup failed", "dir", s.dir, "error", err, "retry_in", pause)
		}
	}
}

// takeIfDue returns how long it is until the next backup is due.
func (s *Schedule) takeIfDue(ctx context.Context, from Source, logger *slog.Logger) (time.Duration, error) {
	cluster, now := from.ClusterID(), time.Now()
	older, err := s.list(cluster, now)
	if err != nil {
		return 0, err
	}
	if len(older) > 0 {
		if s.newest.Store(&older[len(older)-1]); s.Age() < s.every {
			return s.every - s.Age(), nil
		}
	}
	s.dropAbandoned()
	summary, err := save(ctx, from, s.path(cluster, now))
	if err != nil {
		return 0, err
	}
	s.newest.Store(&now)
	logger.Info("saved a backup", "file", s.path(cluster, now), "version", summary.Version, "keys", summary.Keys, "bytes", summary.SizeBytes)
	for _, taken := range older[:max(len(older)+1-s.keep, 0)] {
		if removeErr := os.Remove(s.path(cluster, taken)); !errors.Is(removeErr, os.ErrNotExist) {
			err = cmp.Or(err, removeErr)
		}
	}
	return max(s.every-s.Age(), 0), err
}

func (s *Schedule) path(cluster string, taken time.Time) string {
	return filepath.Join(s.dir, "quorate-"+cluster+"-"+taken.UTC().Format(nameTime)+nameSuffix)
}

// list returns the times of a cluster's backups, oldest first. It leaves out those from the future,
// which a wrong clock has named, and which would put off all others.
func (s *Schedule) list(cluster string, now time.Time) (times []time.Time, _ error) {
	files, err := os.ReadDir(s.dir)
	for _, file := range files {
		name, own := strings.CutPrefix(file.Name(), "quorate-"+cluster+"-")
		if taken, err := time.Parse(nameTime+nameSuffix, name); own && err == nil && taken.Before(now.Add(s.every)) {
			times = append(times, taken)
		}
	}
	slices.SortFunc(times, time.Time.Compare)
	return times, err
}

func (s *Schedule) dropAbandoned() {
	files, _ := os.ReadDir(s.dir) // the backup itself reports what is wrong with the directory
	for _, file := range files {
		isDraft, _ := filepath.Match(draftPattern, file.Name())
		if info, err := file.Info(); isDraft && err == nil && time.Since(info.ModTime()) > abandonedAfter {
			_ = os.Remove(filepath.Join(s.dir, file.Name()))
		}
	}
}

// save writes a backup, which appears only once it has been read back and verified.
func save(ctx context.Context, from Source, path string) (summary *pb.BackupSummary, _ error) {
	draft, err := atomicfile.Create(path, draftPattern)
	if err != nil {
		return nil, err
	}
	err = from.Backup(ctx, func(piece *pb.BackupResponse) error {
		summary = cmp.Or(summary, piece.Summary)
		_, err := draft.Write(piece.Data)
		return err
	})
	if err == nil {
		_, err = Read(draft, summary.GetSizeBytes(), func(io.Reader) error { return nil })
	}
	if err != nil {
		return nil, errors.Join(err, draft.Discard())
	}
	return summary, draft.Commit()
}
