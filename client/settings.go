package client

import (
	"context"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Settings are what every node applies alike.
type Settings struct {
	// QuotaBytes is the most live data.
	QuotaBytes int64
	// HistoryBytes and HistoryAge bound history: whichever is reached first.
	HistoryBytes int64
	HistoryAge   time.Duration
	// FeatureLevel says what the log and snapshots may hold. It starts at 0 and never
	// falls. Raising it is refused unless every member answers and supports it.
	FeatureLevel uint32
}

// Configure changes the settings that are not zero, and returns them all. A negative
// limit goes back to its default. It is for admins.
func (c *Client) Configure(ctx context.Context, change Settings) (Settings, error) {
	req := &pb.ConfigureRequest{Header: new(pb.RequestHeader), Settings: &pb.Settings{
		QuotaBytes: max(change.QuotaBytes, -1), HistoryBytes: max(change.HistoryBytes, -1),
		HistoryAgeMs: max(nonzeroMillis(change.HistoryAge), -1), FeatureLevel: change.FeatureLevel,
	}}
	write := req.Header
	if change == (Settings{}) { // only a read, which cannot be in doubt
		write = nil
	}
	res, err := unary(ctx, c, pb.NewDataServiceClient, pb.DataServiceClient.Configure, req, write)
	s := res.GetSettings()
	return Settings{
		QuotaBytes: s.GetQuotaBytes(), HistoryBytes: s.GetHistoryBytes(), HistoryAge: fromMillis(s.GetHistoryAgeMs()),
		FeatureLevel: s.GetFeatureLevel(),
	}, err
}
