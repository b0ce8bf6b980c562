package httpapi

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"net/http"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// page is one page of a listing.
type page struct {
	Items []jsonv1.Entry `json:"items"`
	Count int64          `json:"count"`
	// Version is the one that all pages show. Only the first has it.
	Version *int64 `json:"version,omitzero"`
	Cursor  string `json:"cursor,omitzero"`
	Session string `json:"session"`
}

// errPageSent stops the core's listing after one page.
var errPageSent = errors.New("the page is sent")

func (x *exchange) cursor() []byte {
	cursor, err := base64.RawURLEncoding.DecodeString(x.query.Get("cursor"))
	if err != nil {
		x.reject("the cursor is damaged; pass the one from the last page, unchanged")
	}
	return cursor
}

func (s *Server) list(ctx context.Context, x *exchange) error {
	cursor := x.cursor()
	op := &pb.ListOp{
		Range: x.keys(), Delimiter: []byte(x.query.Get("delimiter")), At: x.number("at"), Cursor: cursor,
		PageSize: x.count("limit"), KeysOnly: x.boolean("keys_only"), CountOnly: x.boolean("count_only"), Reverse: x.boolean("reverse"),
	}
	req := &pb.ListRequest{Header: x.options(), List: op}
	if x.err != nil {
		return x.err
	}
	err := s.core.List(ctx, req, func(resp *pb.ListResponse) error {
		x.expectJSON(resp)
		p := page{
			Items: itemsJSON(op, resp.Page), Count: resp.Page.Count,
			Cursor: base64.RawURLEncoding.EncodeToString(resp.Page.Cursor), Session: resp.Header.Session,
		}
		if len(cursor) == 0 {
			p.Version = new(cmp.Or(op.At, resp.Header.Version))
		}
		return cmp.Or(x.reply(http.StatusOK, resp.Header, p), errPageSent)
	})
	if errors.Is(err, errPageSent) {
		return nil
	}
	return err
}
