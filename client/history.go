package client

import (
	"context"
	"iter"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// HistoryRequest says which past changes to read.
type HistoryRequest struct {
	Keys Keys
	// Since leaves out the changes up to a version. History may start later than that.
	Since int64
}

// Change is an event, with when it happened and who caused it.
type Change struct {
	Event
	// Time is the cluster's.
	Time time.Time
	// By is the name of the token that made it, or "admin" for a caller without one. It is empty for
	// an expiry, and for a change from before feature level 1.
	By string
}

// History yields the changes that are still in history, oldest first, up to the version that is current
// as it starts. An error is the last thing it yields.
func (c *Client) History(ctx context.Context, req HistoryRequest, opts ...CallOption) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		wire := &pb.HistoryRequest{Header: c.header(opts).RequestHeader, Range: req.Keys.span, Since: req.Since}
		for more := true; more; more = len(wire.Cursor) > 0 {
			page, err := unary(ctx, c, pb.NewWatchServiceClient, pb.WatchServiceClient.History, wire, nil)
			if err != nil {
				yield(Change{}, err)
				return
			}
			for _, change := range page.GetChanges() {
				if !yield(Change{Event: eventOf(change.GetEvent()), Time: time.UnixMicro(change.GetTimeUs()), By: change.GetBy()}, nil) {
					return
				}
			}
			wire.Cursor, wire.Header = page.GetCursor(), &pb.RequestHeader{Session: page.GetHeader().GetSession()}
		}
	}
}

// VersionAt returns the version at which the keys were as at a cluster time. It fails with
// [ErrCompacted] if history does not reach back that far.
func (c *Client) VersionAt(ctx context.Context, at time.Time) (int64, error) {
	res, err := unary(ctx, c, pb.NewWatchServiceClient, pb.WatchServiceClient.VersionAt, &pb.VersionAtRequest{TimeUs: at.UnixMicro()}, nil)
	return res.GetVersion(), err
}

// Compact gives up the versions before one: reading them fails with [ErrCompacted] from then on, and
// so does compacting to that version again. History is trimmed without it, so it is only for making
// other programs start afresh. It needs feature level 1, and the right to write every key.
func (c *Client) Compact(ctx context.Context, version int64) error {
	req := &pb.CompactRequest{Header: new(pb.RequestHeader), Version: version}
	_, err := unary(ctx, c, pb.NewKVServiceClient, pb.KVServiceClient.Compact, req, req.Header)
	return err
}

// RaiseVersion moves the cluster's version to the given one, unless it is there already, so that
// later writes get higher ones, and returns the version now. It needs feature level 1, and is for admins.
func (c *Client) RaiseVersion(ctx context.Context, version int64) (int64, error) {
	req := &pb.RaiseVersionRequest{Version: version} // it is safe to repeat, and so needs no request id
	res, err := unary(ctx, c, pb.NewDataServiceClient, pb.DataServiceClient.RaiseVersion, req, nil)
	return res.GetHeader().GetVersion(), err
}
