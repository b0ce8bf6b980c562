package core

import (
	"context"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// single is the command for one operation, under any conditions.
func single(op *pb.Operation, conditions ...*pb.Condition) *logv1.Command {
	return &logv1.Command{Kind: &logv1.Command_Txn{Txn: &pb.Txn{Conditions: conditions, Then: []*pb.Operation{op}}}}
}

func hasVersion(key []byte, version int64) *pb.Condition {
	return &pb.Condition{Key: key, Operand: &pb.Condition_Version{Version: version}}
}

// status is the verdict on a command whose only condition is hasVersion.
func status(res *logv1.Result) pb.Status {
	switch {
	case res.Failed == nil:
		return pb.Status_SUCCESS
	case res.Failed.Current == nil:
		return pb.Status_KEY_NOT_FOUND
	}
	return pb.Status_VERSION_MISMATCH
}

// Get reads a key.
func (c *Core) Get(ctx context.Context, req *pb.GetRequest) (*pb.GetResponse, error) {
	get := &pb.GetOp{Key: req.Key, At: req.At}
	res, err := c.run(ctx, req, single(&pb.Operation{Kind: &pb.Operation_Get{Get: get}}))
	if err != nil {
		return nil, err
	}
	return &pb.GetResponse{Header: c.header(res), Entry: res.Results[0].Entry}, nil
}

// Put writes a key.
func (c *Core) Put(ctx context.Context, req *pb.PutRequest) (*pb.PutResponse, error) {
	put := &pb.PutOp{Key: req.Key, Value: req.Value, Lifetime: req.Lifetime, Meta: req.Meta, Flags: req.Flags}
	res, err := c.run(ctx, req, single(&pb.Operation{Kind: &pb.Operation_Put{Put: put}}))
	if err != nil {
		return nil, err
	}
	return &pb.PutResponse{Header: c.header(res), Version: res.Version}, nil
}

// Cas writes a key if it has a given version.
func (c *Core) Cas(ctx context.Context, req *pb.CasRequest) (*pb.CasResponse, error) {
	put := &pb.PutOp{Key: req.Key, Value: req.Value, Lifetime: req.Lifetime, Meta: req.Meta, Flags: req.Flags}
	res, err := c.run(ctx, req, single(&pb.Operation{Kind: &pb.Operation_Put{Put: put}}, hasVersion(req.Key, req.ComparedVersion)))
	if err != nil {
		return nil, err
	}
	c.countAttempt(req, res)
	resp := &pb.CasResponse{Header: c.header(res), Status: status(res), Version: res.Version}
	if res.Failed != nil {
		resp.Current, resp.Version = res.Failed.Current, res.Failed.Current.GetVersion()
	}
	return resp, nil
}

// Delete deletes a key or a range.
func (c *Core) Delete(ctx context.Context, req *pb.DeleteRequest) (*pb.DeleteResponse, error) {
	del := &pb.DeleteOp{WithPrevious: req.WithPrevious}
	switch target := req.Target.(type) {
	case *pb.DeleteRequest_Key:
		del.Target = &pb.DeleteOp_Key{Key: target.Key}
	case *pb.DeleteRequest_Range:
		del.Target = &pb.DeleteOp_Range{Range: target.Range}
	}
	var conditions []*pb.Condition
	if req.ComparedVersion != 0 {
		if req.GetRange() != nil {
			return nil, invalid("a range has no version to compare; delete a single key, or leave the version out")
		}
		conditions = append(conditions, hasVersion(req.GetKey(), req.ComparedVersion))
	}
	res, err := c.run(ctx, req, single(&pb.Operation{Kind: &pb.Operation_Delete{Delete: del}}, conditions...))
	if err != nil {
		return nil, err
	}
	resp := &pb.DeleteResponse{Header: c.header(res), Status: status(res), Current: res.Failed.GetCurrent()}
	if res.Failed == nil {
		resp.Deleted, resp.Previous = res.Results[0].Count, res.Results[0].Entries
	}
	return resp, nil
}

// Touch restarts a key's TTL.
func (c *Core) Touch(ctx context.Context, req *pb.TouchRequest) (*pb.TouchResponse, error) {
	touch := &pb.TouchOp{Key: req.Key, Lifetime: req.Lifetime}
	res, err := c.run(ctx, req, single(&pb.Operation{Kind: &pb.Operation_Touch{Touch: touch}}))
	if err != nil {
		return nil, err
	}
	resp := &pb.TouchResponse{Header: c.header(res), Status: pb.Status_SUCCESS, Entry: res.Results[0].Entry}
	if resp.Entry == nil {
		resp.Status = pb.Status_KEY_NOT_FOUND
	}
	return resp, nil
}

// Add adds to a counter.
func (c *Core) Add(ctx context.Context, req *pb.AddRequest) (*pb.AddResponse, error) {
	res, err := c.run(ctx, req, single(&pb.Operation{Kind: &pb.Operation_Add{Add: req.Add}}))
	if err != nil {
		return nil, err
	}
	return &pb.AddResponse{Header: c.header(res), Sum: res.Results[0].Sum, Entry: res.Results[0].Entry}, nil
}

// Txn runs a transaction.
func (c *Core) Txn(ctx context.Context, req *pb.TxnRequest) (*pb.TxnResponse, error) {
	if size := proto.Size(req); size > pb.MaxMessageBytes {
		return nil, invalid("the request is %d bytes, and the limit is %d (4 MiB); split the transaction", size, pb.MaxMessageBytes)
	}
	txn := req.Txn
	if txn == nil {
		txn = new(pb.Txn)
	}
	res, err := c.run(ctx, req, &logv1.Command{Kind: &logv1.Command_Txn{Txn: txn}})
	if err != nil {
		return nil, err
	}
	return &pb.TxnResponse{Header: c.header(res), Failed: res.Failed, Results: res.Results}, nil
}
