package httpapi

import (
	"context"
	"fmt"
	"net/http"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/jsontxn"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

// txn answers 200 whichever branch ran: after a failed condition, the other may have written.
func (s *Server) txn(ctx context.Context, x *exchange) error {
	txn, err := x.transaction(ctx)
	if err != nil {
		return err
	}
	req := &pb.TxnRequest{Header: x.options(), Txn: txn}
	if x.err != nil {
		return x.err
	}
	resp, err := s.core.Txn(ctx, req)
	if err != nil {
		return err
	}
	return x.committed(txn, resp)
}

// transaction reads the body.
func (x *exchange) transaction(ctx context.Context) (*pb.Txn, error) {
	size := decodedBytes(x.body)
	err := x.requestHold.Grow(admission.Work, size)
	if err != nil {
		return nil, err
	}
	var given jsonv1.Txn
	if x.server.core.Decode(ctx, size, func() { err = decode(x.body, &given) }); err != nil {
		return nil, invalid("the transaction cannot be read: %.300s", err)
	}
	return jsontxn.Translate(given), nil
}

// committed answers with what a transaction returned.
func (x *exchange) committed(txn *pb.Txn, resp *pb.TxnResponse) error {
	x.expectJSON(resp)
	out := jsonv1.TxnResult{Status: jsonv1.StatusSuccess, Version: resp.Header.Version, Session: resp.Header.Session}
	branch := txn.Then
	if failed := resp.Failed; failed != nil {
		branch, out.Status = txn.Otherwise, jsonv1.StatusConditionNotMet
		key := command.FailedKey(txn, failed)
		out.Failed = &jsonv1.FailedCondition{Position: int(failed.Position), Key: jsonv1.NewKey(key), Current: entryJSON(failed.Current)}
	}
	out.Results = make([]jsonv1.Result, len(branch))
	for i, op := range branch {
		out.Results[i] = resultJSON(op, resp.Results[i], out.Version)
	}
	return x.reply(http.StatusOK, resp.Header, out)
}

// resultJSON converts what an operation returned in the transaction with the given version.
func resultJSON(op *pb.Operation, res *pb.OperationResult, version int64) (out jsonv1.Result) {
	switch kind := op.Kind.(type) {
	case *pb.Operation_Get:
		out.Entry = entryJSON(res.Entry)
	case *pb.Operation_List:
		out.Items, out.More, out.Count = itemsJSON(kind.List, res), len(res.Cursor) > 0, &res.Count
	case *pb.Operation_Put:
		key := string(kind.Put.Key)
		if kind.Put.Sequential {
			key += fmt.Sprintf("%0*d", pb.SequentialDigits, version)
		}
		out.Entry = &jsonv1.Entry{Key: jsonv1.NewKey(key), Version: version}
	case *pb.Operation_Delete:
		out.Count = &res.Count
		for _, e := range res.Entries {
			out.Previous = append(out.Previous, *entryJSON(e))
		}
	case *pb.Operation_Add:
		out.Entry, out.Sum = entryJSON(res.Entry), &res.Sum
	case *pb.Operation_Touch:
		out.Entry = bareEntryJSON(res.Entry)
	}
	return out
}
