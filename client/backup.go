package client

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"google.golang.org/grpc"

	"github.com/quorate-kv/quorate/internal/retry"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// BackupRequest asks for a backup. The zero value is fine.
type BackupRequest struct {
	// OnStart, if set, is told what the backup holds before any of it is written.
	OnStart func(BackupSummary)
}

// BackupSummary says what a backup holds.
type BackupSummary struct {
	ClusterID string
	// Version is the cluster's version, and Keys how many keys it had then.
	Version, Keys int64
	// SizeBytes is the length of the backup.
	SizeBytes int64
}

// Backup writes a copy of all that was committed before the call, and verifies its
// checksum. Writes go on meanwhile. After an error, what w has got is of no use. It is
// for admins and backup tokens.
func (c *Client) Backup(ctx context.Context, w io.Writer, req BackupRequest) (BackupSummary, error) {
	var (
		summary BackupSummary
		failure error // once something is written, another node's backup would not fit it
	)
	err := c.invoker.Stream(ctx, nil, retry.MaxCallTime, func(ctx context.Context, conn grpc.ClientConnInterface) (bool, error) {
		stream, err := pb.NewDataServiceClient(conn).Backup(ctx, new(pb.BackupRequest))
		if err != nil {
			return false, err
		}
		first, err := stream.Recv()
		if err != nil {
			return false, err
		}
		s := first.GetSummary()
		summary = BackupSummary{ClusterID: s.GetClusterId(), Version: s.GetVersion(), Keys: s.GetKeys(), SizeBytes: s.GetSizeBytes()}
		if req.OnStart != nil {
			req.OnStart(summary)
		}
		failure = receiveBackup(w, stream, summary.SizeBytes)
		return true, nil
	})
	return summary, errors.Join(c.explain(err), failure)
}

func receiveBackup(w io.Writer, stream pb.DataService_BackupClient, size int64) error {
	digest, claimed := sha256.New(), []byte{}
	for left := size; left > 0; {
		piece, err := stream.Recv()
		if err != nil {
			return fmt.Errorf("%w: the backup broke off after %d of %d bytes (%w); take it again", ErrUnavailable, size-left, size, err)
		}
		data := piece.GetData()
		if _, err := w.Write(data); err != nil {
			return err
		}
		body := min(int64(len(data)), max(left-sha256.Size, 0))
		digest.Write(data[:body])
		claimed, left = append(claimed, data[body:]...), left-int64(len(data))
	}
	if !bytes.Equal(digest.Sum(nil), claimed) {
		return errors.New("the backup was damaged on its way, as its checksum does not match; take it again")
	}
	return nil
}
