package replica

import (
	"context"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// List sends a range page by page, all from one version, until send fails. The command's one
// operation must be a list, whose cursor List moves.
func (r *Replica) List(ctx context.Context, h *pb.RequestHeader, cmd *logv1.Command, clone *Clone, send func(*pb.ListResponse) error) error {
	defer clone.release()
	res, err := r.readHere(ctx, h, cmd, func(tenant int64) fsm.Keyspace { return clone.take(r.machine.Keyspace(tenant)) })
	for list := cmd.GetTxn().Then[0].GetList(); err == nil; {
		page := res.Results[0]
		clone.pause()
		err = send(&pb.ListResponse{Header: r.Header(res), Page: page})
		state := clone.resume()
		if err != nil || len(page.Cursor) == 0 {
			return err
		}
		list.Cursor = page.Cursor
		if res, _, err = r.readInTurn(ctx, func(int64) fsm.Keyspace { return state }, r.store.Now(), cmd); err == nil {
			err = r.refusal(res)
		}
	}
	return err
}
