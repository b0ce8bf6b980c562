package backup

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestOldBackupsGoOnlyOnceANewerOneIsSafe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var fault atomic.Pointer[func(file []byte) error]
		fault.Store(new(func([]byte) error { return nil }))
		source := Source{ClusterID: func() string { return "c1" }, Backup: func(_ context.Context, send func(*pb.BackupResponse) error) error {
			var file bytes.Buffer
			err := Write(&file, new(pb.BackupSummary), strings.NewReader("state"))
			return errors.Join(err, (*fault.Load())(file.Bytes()), send(&pb.BackupResponse{Summary: &pb.BackupSummary{SizeBytes: int64(file.Len())}, Data: file.Bytes()}))
		}}
		dir := t.TempDir()
		others := []string{"notes.txt", "quorate-c0-19990101T000000.000Z.backup", "quorate-c1-29990101T000000.000Z.backup"}
		for _, name := range others {
			if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
				t.Fatal(err)
			}
		}
		own := func() (names []string) {
			files, _ := os.ReadDir(dir)
			for _, file := range files {
				if !slices.Contains(others, file.Name()) {
					names = append(names, file.Name())
				}
			}
			if len(files)-len(names) != len(others) {
				t.Errorf("a file that is not the schedule's has gone: %v", files)
			}
			return names
		}
		s, err := NewSchedule(dir, time.Hour, 2)
		if err != nil {
			t.Fatal(err)
		}
		ctx, stop := context.WithCancel(t.Context())
		var running sync.WaitGroup
		defer running.Wait()
		defer stop()
		running.Go(func() { s.Run(ctx, source, slog.New(slog.DiscardHandler)) })

		time.Sleep(4*time.Hour + 30*time.Minute)
		safe := own()
		if len(safe) != 2 || s.Age() > time.Hour || s.Failures() != 0 {
			t.Fatalf("it has %v, the newest is %v old, and %d have failed", safe, s.Age(), s.Failures())
		}
		for _, f := range []func([]byte) error{
			func([]byte) error { return errors.New("no quorum") },
			func(file []byte) error { file[len(file)/2]++; return nil },
		} {
			failures := s.Failures()
			fault.Store(&f)
			time.Sleep(time.Hour)
			synctest.Wait()
			if now := own(); !slices.Equal(now, safe) || s.Age() < time.Hour || s.Failures() == failures {
				t.Errorf("it had %v and has %v, the newest is %v old, and %d have failed", safe, now, s.Age(), s.Failures())
			}
		}
		fault.Store(new(func([]byte) error { return nil }))
		time.Sleep(3 * maxRetryPause)
		synctest.Wait()
		if now := own(); len(now) != 2 || now[0] != safe[1] {
			t.Errorf("it had %v, and has %v", safe, now)
		}
	})
}
