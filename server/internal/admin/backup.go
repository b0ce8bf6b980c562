package admin

import (
	"bufio"
	"slices"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/backup"
)

const backupPieceBytes = 512 << 10

// Backup sends a summary of this node's state, and then a backup file of it in pieces, until send fails.
func (c *Cluster) Backup(send func(*pb.BackupResponse) error) (err error) {
	state := c.machine.CloneWithoutHistory()
	_, version := state.Position()
	summary := &pb.BackupSummary{
		ClusterId: c.store.ClusterID(), Version: version, Keys: state.Usage().Keys,
		TimeUs: c.store.Now(), WallUs: time.Now().UnixMicro(),
	}
	for _, tenant := range state.Tenants() {
		summary.Keys += tenant.Use.Keys
	}
	if summary.SizeBytes, err = backup.Measure(summary, state); err != nil {
		return err
	}
	if err := send(&pb.BackupResponse{Summary: summary}); err != nil {
		return err
	}
	pieces := bufio.NewWriterSize(backupStream(send), backupPieceBytes)
	if err := backup.Write(pieces, summary, state); err != nil {
		return err
	}
	return pieces.Flush()
}

// backupStream sends what is written to it.
type backupStream func(*pb.BackupResponse) error

func (send backupStream) Write(p []byte) (int, error) {
	for piece := range slices.Chunk(p, backupPieceBytes) {
		if err := send(&pb.BackupResponse{Data: slices.Clone(piece)}); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}
