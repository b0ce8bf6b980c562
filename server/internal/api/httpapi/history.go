package httpapi

import (
	"context"
	"encoding/base64"
	"net/http"
	"time"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// historyPage is one page of past changes.
type historyPage struct {
	Changes []jsonv1.Event `json:"changes"`
	Cursor  string         `json:"cursor,omitzero"`
	Session string         `json:"session"`
}

func (s *Server) history(ctx context.Context, x *exchange) error {
	req := &pb.HistoryRequest{Header: x.options(), Range: x.keys(), Since: x.number("since"), Cursor: x.cursor()}
	if x.err != nil {
		return x.err
	}
	resp, err := s.core.Past().History(ctx, req)
	if err != nil {
		return err
	}
	x.expectJSON(resp)
	p := historyPage{Changes: []jsonv1.Event{}, Cursor: base64.RawURLEncoding.EncodeToString(resp.Cursor), Session: resp.Header.Session}
	for _, c := range resp.Changes {
		event := eventJSON(c.Event)
		event.Time, event.By = time.UnixMicro(c.TimeUs).UTC(), c.By
		p.Changes = append(p.Changes, event)
	}
	return x.reply(http.StatusOK, resp.Header, p)
}
