package client

import (
	"context"
	"iter"
	"slices"
	"strings"

	"google.golang.org/grpc"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/transport"
	"github.com/quorate-kv/quorate/internal/retry"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// SortBy is what orders a listing.
type SortBy int

// The orders. Keys with the same version are in ascending order, also in a reversed listing.
const (
	ByKey           = SortBy(pb.SortBy_SORT_BY_UNSPECIFIED)
	ByVersion       = SortBy(pb.SortBy_SORT_BY_VERSION)
	ByCreateVersion = SortBy(pb.SortBy_SORT_BY_CREATE_VERSION)
)

// ListRequest says what to list.
type ListRequest struct {
	Keys Keys
	// At lists the keys as they were at a version; 0 means now.
	At int64
	// Limit is the most items to return; 0 means all.
	Limit int
	// KeysOnly leaves the values out.
	KeysOnly bool
	// Reverse starts from the last item.
	Reverse bool
	// Delimiter, with a [Prefix], rolls the keys that have it after the prefix up
	// into folders.
	Delimiter string
	// SortBy is the order, and MinVersion leaves out the keys that were last written before
	// it. They need feature level 1, do not go with a Delimiter, and make the node go through
	// all of Keys: a sorted listing does so for every page.
	SortBy     SortBy
	MinVersion int64
}

func (r ListRequest) wire() (*pb.ListOp, error) {
	if r.Limit < 0 {
		return nil, invalidf("the limit is %d; give a positive one, or 0 for none", r.Limit)
	}
	op := &pb.ListOp{
		Range: r.Keys.span, At: r.At, PageSize: uint32(min(r.Limit, pb.MaxPageSize)),
		KeysOnly: r.KeysOnly, Reverse: r.Reverse, Delimiter: []byte(r.Delimiter), SortBy: pb.SortBy(r.SortBy),
	}
	if r.MinVersion != 0 {
		op.Filter = &pb.VersionFilter{MinVersion: r.MinVersion}
	}
	return op, nil
}

// ListItem is an entry or a folder.
type ListItem struct {
	Entry
	// Folder says that the item has only a Key, which ends in the delimiter.
	Folder bool
}

// ListPage is a part of a listing.
type ListPage struct {
	Items []ListItem
	// Version is the version of the whole listing. A watch [Since] it misses nothing.
	Version int64
	Header
}

// CountResponse has the size of a listing.
type CountResponse struct {
	Count int64
	Header
}

// List yields items in order, all from one version, and holds only a few
// pages of them in memory. If its node fails, it goes on through another. An error
// is the last thing it yields.
func (c *Client) List(ctx context.Context, req ListRequest, opts ...CallOption) iter.Seq2[ListItem, error] {
	return func(yield func(ListItem, error) bool) {
		for page, err := range c.ListPages(ctx, req, opts...) {
			if err != nil {
				yield(ListItem{}, err)
				return
			}
			for _, item := range page.Items {
				if !yield(item, nil) {
					return
				}
			}
		}
	}
}

// ListPages is [Client.List] page by page. Even an empty listing has a page, so
// this is the way to learn a listing's version.
func (c *Client) ListPages(ctx context.Context, req ListRequest, opts ...CallOption) iter.Seq2[ListPage, error] {
	return func(yield func(ListPage, error) bool) {
		op, err := req.wire()
		if err != nil {
			yield(ListPage{}, err)
			return
		}
		version, left := req.At, req.Limit
		err = c.streamPages(ctx, op, opts, func(page *pb.OperationResult, header Header) bool {
			if version == 0 && len(op.Cursor) == 0 {
				version = header.ClusterVersion
			}
			items := itemsOf(page, req.Reverse)
			if req.Limit > 0 {
				items = items[:min(len(items), left)]
				left -= len(items)
			}
			return yield(ListPage{Items: items, Version: version, Header: header}, nil) && (req.Limit == 0 || left > 0)
		})
		if err != nil {
			yield(ListPage{}, err)
		}
	}
}

// Count returns how many items a listing without a limit would have.
func (c *Client) Count(ctx context.Context, req ListRequest, opts ...CallOption) (CountResponse, error) {
	op, err := req.wire()
	if err != nil {
		return CountResponse{}, err
	}
	op.CountOnly = true
	var res CountResponse
	err = c.streamPages(ctx, op, opts, func(page *pb.OperationResult, header Header) bool {
		res = CountResponse{Count: page.GetCount(), Header: header}
		return false
	})
	return res, err
}

// streamPages passes each page to visit until that returns false. It keeps
// op.Cursor just past the pages visited.
func (c *Client) streamPages(ctx context.Context, op *pb.ListOp, opts []CallOption, visit func(*pb.OperationResult, Header) bool) error {
	first := c.header(opts)
	h := first.RequestHeader
	if err := checkSession(h.GetSession()); err != nil {
		return err
	}
	err := c.invoker.Stream(ctx, first.Pins.With(new(affinity.Pin)), retry.MaxCallTime, func(ctx context.Context, conn grpc.ClientConnInterface) (bool, error) {
		stream, err := pb.NewKVServiceClient(conn).List(ctx, &pb.ListRequest{Header: h, List: op})
		if err != nil {
			return false, err
		}
		for progressed := false; ; progressed = true {
			res, err := stream.Recv()
			if err != nil {
				if transport.Refusal(err) != nil {
					h.FailedBefore = true
				}
				return progressed, err
			}
			header := c.session.observe(res.GetHeader())
			if !visit(res.GetPage(), header) || len(res.GetPage().GetCursor()) == 0 {
				return true, nil
			}
			h, op.Cursor = resumeHeader(header), res.GetPage().GetCursor()
		}
	})
	return c.explain(err)
}

// itemsOf puts a page's entries and folders in one order.
func itemsOf(page *pb.OperationResult, reverse bool) []ListItem {
	items := make([]ListItem, 0, len(page.GetEntries())+len(page.GetFolders()))
	for _, e := range page.GetEntries() {
		items = append(items, ListItem{Entry: entryOf(e)})
	}
	if len(page.GetFolders()) == 0 {
		return items
	}
	for _, folder := range page.GetFolders() {
		items = append(items, ListItem{Entry: Entry{Key: string(folder)}, Folder: true})
	}
	slices.SortFunc(items, func(a, b ListItem) int { return strings.Compare(a.Key, b.Key) })
	if reverse {
		slices.Reverse(items)
	}
	return items
}
