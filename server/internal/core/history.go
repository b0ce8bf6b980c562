package core

import (
	"cmp"
	"context"
	"encoding/binary"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// maxEmptyWalks is how many stretches of history a page goes through for its first change.
const maxEmptyWalks = 64

// Past serves the requests that read history.
type Past struct{ core *Core }

// Past returns the part of the core that those who ask what happened talk to.
func (c *Core) Past() Past { return Past{c} }

// historyCursor is where a reader of history has come to, and the last version that it is to get.
type historyCursor struct{ Version, N, Until int64 }

func (c historyCursor) mark() fsm.Mark { return fsm.Mark{Version: c.Version, N: int(c.N)} }

func decodeCursor(encoded []byte) (c historyCursor, _ error) {
	if n, err := binary.Decode(encoded, binary.BigEndian, &c); len(encoded) > 0 && (err != nil || n != len(encoded) || c.Version < 0 || c.N < 0) {
		return c, apierror.Invalid("the cursor is damaged; pass the one from the last page, unchanged")
	}
	return c, nil
}

// begin accepts a request, and returns its header once this node's state is as fresh as it asks for.
// Unless it fails, the caller must release the request.
func (p Past) begin(ctx context.Context, req message, invalid error, need auth.Need) (accepted, *pb.ResponseHeader, error) {
	c := p.core
	a, err := c.accept(ctx, request{invalid: cmp.Or(command.CheckFields(req), command.CheckHeader(req.GetHeader()), invalid), need: need, takes: admission.Listings})
	if err != nil {
		return a, nil, err
	}
	res, err := c.replica.ReadHere(a.claiming(ctx, 1), req.GetHeader(), a.caller.Sender().Sign(single(getOp([]byte{0}, 0))))
	if err != nil {
		a.Release()
		return a, nil, err
	}
	return a, c.replica.Header(res), nil
}

// History returns a page of past changes.
func (p Past) History(ctx context.Context, req *pb.HistoryRequest) (*pb.HistoryResponse, error) {
	at, badCursor := decodeCursor(req.Cursor)
	a, header, err := p.begin(ctx, req, cmp.Or(command.CheckRange(req.Range), command.CheckVersion(req.Since), badCursor), auth.ToRead(req.Range))
	if err != nil {
		return nil, err
	}
	defer a.Release()
	keys := p.core.machine.Keyspace(a.caller.Tenant().ID).Clone() // which nothing trims
	if len(req.Cursor) == 0 {
		at = historyCursor{Version: max(req.Since, keys.Compacted()-1), Until: header.Version}
	}
	resp, next, ok := &pb.HistoryResponse{Header: header}, at.mark(), true
	for walks := 0; ok && len(resp.Changes) == 0 && next.Version < at.Until && walks < maxEmptyWalks && ctx.Err() == nil; walks++ {
		p.core.catchingUp(a.flow)(ctx, func() { resp.Changes, next, ok = keys.Changes(next, req.Range) })
	}
	if !ok {
		return nil, pb.Errorf(pb.ErrorCode_ERROR_CODE_COMPACTED, "the changes after version %d have left history meanwhile; start again", at.Version)
	}
	resp.Changes = slices.DeleteFunc(resp.Changes, func(c *pb.Change) bool { return c.Event.Entry.Version > at.Until })
	if next.Version < at.Until {
		resp.Cursor, _ = binary.Append(nil, binary.BigEndian, historyCursor{next.Version, int64(next.N), at.Until}) // its size is fixed
	}
	if err := a.recheck(ctx, p.core); err != nil {
		return nil, err
	}
	room := p.core.Budget().Hold(a.flow)
	defer room.HandOver(ctx)
	if err := room.Grow(admission.Work, proto.Size(resp)); err != nil {
		return nil, err
	}
	return resp, nil
}

// VersionAt returns the version at which the caller's tenant was as at a time.
func (p Past) VersionAt(ctx context.Context, req *pb.VersionAtRequest) (*pb.VersionAtResponse, error) {
	a, header, err := p.begin(ctx, req, nil, auth.AnyCaller())
	if err != nil {
		return nil, err
	}
	defer a.Release()
	text := func(us int64) string { return time.UnixMicro(us).UTC().Format(time.RFC3339Nano) }
	now := p.core.store.Now()
	if req.TimeUs > now {
		return nil, apierror.Invalid("%s is in the future, as the cluster's time is %s; check the time zone", text(req.TimeUs), text(now))
	}
	var version, earliest int64
	keys := p.core.machine.Keyspace(a.caller.Tenant().ID).Clone()
	if err := p.core.admission.RunLong(ctx, a.flow, func() { version, earliest = keys.VersionAt(req.TimeUs, now) }); err != nil {
		return nil, err
	}
	if req.TimeUs < earliest {
		return nil, pb.Errorf(pb.ErrorCode_ERROR_CODE_COMPACTED, "history does not reach back to %s, but to %s, and to version %d; name one of those, or use a backup",
			text(req.TimeUs), text(earliest), version)
	}
	return &pb.VersionAtResponse{Header: header, Version: version}, nil
}
