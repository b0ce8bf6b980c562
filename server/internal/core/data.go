package core

import (
	"bufio"
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/backup"
)

const (
	// maxBackups bounds the copies of the state that slow readers can hold on to.
	maxBackups       = 4
	backupPieceBytes = 512 << 10
)

// Configure changes the settings that are given, and returns them all.
func (c *Core) Configure(ctx context.Context, req *pb.ConfigureRequest) (*pb.ConfigureResponse, error) {
	change := req.GetSettings()
	if err := understood(change); err != nil {
		return nil, err
	}
	if err := c.mayRaiseLevel(ctx, change.GetFeatureLevel()); err != nil {
		return nil, err
	}
	if proto.Size(change) > 0 {
		res, err := c.run(ctx, req, &logv1.Command{Kind: &logv1.Command_Configure{Configure: change}})
		if err != nil {
			return nil, err
		}
		return &pb.ConfigureResponse{Settings: res.Settings}, nil
	}
	if err := c.syncAsAdmin(ctx); err != nil {
		return nil, err
	}
	return &pb.ConfigureResponse{Settings: c.machine.Settings()}, nil
}

func validSettings(s *pb.Settings) error {
	switch {
	case min(s.QuotaBytes, s.HistoryBytes, s.HistoryAgeMs) < -1:
		return invalid("a setting is negative; only -1, for the default, may be")
	case s.HistoryAgeMs > pb.MaxTTLMillis:
		return invalid("history can be kept for 100 years at most")
	}
	return nil
}

// Backup sends a backup file in pieces.
func (c *Core) Backup(ctx context.Context, _ *pb.BackupRequest, send func(*pb.BackupResponse) error) error {
	if err := c.syncAsAdmin(ctx); err != nil {
		return err
	}
	if err := c.admit(&c.admission.backups, maxBackups, 1, "backups are under way"); err != nil {
		return err
	}
	defer c.admission.backups.Add(-1)

	state := c.machine.CloneWithoutHistory()
	_, version := state.Position()
	summary := &pb.BackupSummary{
		ClusterId: c.store.ClusterID(), Version: version, Keys: state.Usage().Keys,
		TimeUs: c.store.Now(), WallUs: time.Now().UnixMicro(),
	}
	var err error
	if summary.SizeBytes, err = backup.Measure(summary, state); err != nil {
		return err
	}
	if err := send(&pb.BackupResponse{Summary: summary}); err != nil {
		return err
	}
	pieces := bufio.NewWriterSize(backupStream{c.serving, send}, backupPieceBytes)
	if err := backup.Write(pieces, summary, state); err != nil {
		return err
	}
	return pieces.Flush()
}

// backupStream sends what is written to it, until the node stops.
type backupStream struct {
	serving context.Context
	send    func(*pb.BackupResponse) error
}

func (b backupStream) Write(p []byte) (int, error) {
	for piece := range slices.Chunk(p, backupPieceBytes) {
		if b.serving.Err() != nil {
			return 0, errStopping()
		}
		if err := b.send(&pb.BackupResponse{Data: slices.Clone(piece)}); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}
