package core

import (
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/replica"
)

// commandParts is room for a command of one operation, which would otherwise take up to nine allocations.
type commandParts struct {
	cmd        logv1.Command
	kind       logv1.Command_Txn
	txn        pb.Txn
	conditions [1]*pb.Condition
	condition  pb.Condition
	version    pb.Condition_Version
	then       [1]*pb.Operation
	op         pb.Operation
	getKind    pb.Operation_Get
	get        pb.GetOp
	putKind    pb.Operation_Put
	put        pb.PutOp
}

// commandOf returns a call's request, and the command that carries it out. The parts must be unused.
func (p *commandParts) commandOf(from *pb.Call) (message, *logv1.Command, error) {
	switch r := from.Request.(type) {
	case *pb.Call_Get:
		p.get.Key, p.get.At = r.Get.Key, r.Get.At
		p.op.Kind, p.getKind.Get = &p.getKind, &p.get
		return r.Get, p.single(&p.op), nil
	case *pb.Call_Put:
		return r.Put, p.single(p.putOp(r.Put.Key, r.Put.Value, r.Put.Lifetime, r.Put.Meta, r.Put.Flags)), nil
	case *pb.Call_Cas:
		p.conditions[0], p.txn.Conditions = &p.condition, p.conditions[:]
		p.condition.Key, p.condition.Operand, p.version.Version = r.Cas.Key, &p.version, r.Cas.ComparedVersion
		return r.Cas, p.single(p.putOp(r.Cas.Key, r.Cas.Value, r.Cas.Lifetime, r.Cas.Meta, r.Cas.Flags)), nil
	case *pb.Call_Delete:
		cmd, err := deleteCommand(r.Delete)
		return r.Delete, cmd, err
	case *pb.Call_Touch:
		touch := &pb.TouchOp{Key: r.Touch.Key, Lifetime: r.Touch.Lifetime}
		return r.Touch, p.single(&pb.Operation{Kind: &pb.Operation_Touch{Touch: touch}}), nil
	case *pb.Call_Add:
		return r.Add, p.single(&pb.Operation{Kind: &pb.Operation_Add{Add: r.Add.Add}}), nil
	case *pb.Call_Txn:
		if err := checkTxnSize(r.Txn); err != nil {
			return nil, nil, err
		}
		if r.Txn.Txn == nil {
			return r.Txn, command.NoOp(), nil
		}
		return r.Txn, &logv1.Command{Kind: &logv1.Command_Txn{Txn: r.Txn.Txn}}, nil
	case *pb.Call_GrantLease:
		return r.GrantLease, &logv1.Command{Kind: &logv1.Command_GrantLease{GrantLease: r.GrantLease.TtlMs}, ChosenLease: r.GrantLease.Id}, nil
	case *pb.Call_RenewLease:
		return r.RenewLease, &logv1.Command{Kind: &logv1.Command_RenewLease{RenewLease: r.RenewLease.Id}}, nil
	case *pb.Call_RevokeLease:
		return r.RevokeLease, &logv1.Command{Kind: &logv1.Command_RevokeLease{RevokeLease: r.RevokeLease.Id}}, nil
	case *pb.Call_InspectLease:
		return r.InspectLease, &logv1.Command{Kind: &logv1.Command_InspectLease{InspectLease: r.InspectLease.Id}, AllKeys: r.InspectLease.AllKeys}, nil
	}
	return nil, nil, apierror.Invalid("the call has no request that this release knows")
}

func (p *commandParts) putOp(key, value []byte, lifetime *pb.Lifetime, meta []uint64, flags uint32) *pb.Operation {
	p.put.Key, p.put.Value, p.put.Lifetime, p.put.Meta, p.put.Flags = key, value, lifetime, meta, flags
	p.op.Kind, p.putKind.Put = &p.putKind, &p.put
	return &p.op
}

func (p *commandParts) single(op *pb.Operation) *logv1.Command {
	p.then[0], p.txn.Then = op, p.then[:]
	p.cmd.Kind, p.kind.Txn = &p.kind, &p.txn
	return &p.cmd
}

func deleteCommand(req *pb.DeleteRequest) (*logv1.Command, error) {
	del := &pb.DeleteOp{WithPrevious: req.WithPrevious}
	switch target := req.Target.(type) {
	case *pb.DeleteRequest_Key:
		del.Target = &pb.DeleteOp_Key{Key: target.Key}
	case *pb.DeleteRequest_Range:
		del.Target = &pb.DeleteOp_Range{Range: target.Range}
	}
	op := &pb.Operation{Kind: &pb.Operation_Delete{Delete: del}}
	switch {
	case req.ComparedVersion == 0:
		return single(op), nil
	case req.GetRange() != nil:
		return nil, apierror.Invalid("a range has no version to compare; delete a single key, or leave the version out")
	}
	return single(op, hasVersion(req.GetKey(), req.ComparedVersion)), nil
}

// single returns the command for one operation, under any conditions.
func single(op *pb.Operation, conditions ...*pb.Condition) *logv1.Command {
	return &logv1.Command{Kind: &logv1.Command_Txn{Txn: &pb.Txn{Conditions: conditions, Then: []*pb.Operation{op}}}}
}

func getOp(key []byte, at int64) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Get{Get: &pb.GetOp{Key: key, At: at}}}
}

func hasVersion(key []byte, version int64) *pb.Condition {
	return &pb.Condition{Key: key, Operand: &pb.Condition_Version{Version: version}}
}

// replyParts is room for one reply at a time.
type replyParts struct {
	reply   pb.Reply
	header  pb.ResponseHeader
	index   uint64 // that the header's session token names
	getKind pb.Reply_Get
	get     pb.GetResponse
	putKind pb.Reply_Put
	put     pb.PutResponse
	casKind pb.Reply_Cas
	cas     pb.CasResponse
}

// replyTo returns the reply to a call from commandOf that has its outcome. The next reply overwrites it.
func (p *replyParts) replyTo(k *call, from *replica.Replica) *pb.Reply {
	reply, h, res := &p.reply, &p.header, k.res
	if reply.Id = k.id; k.err != nil {
		reply.Response = &pb.Reply_Error{Error: apierror.Message(k.err)}
		return reply
	}
	if h.Version, h.TimeUs = res.Version, res.TimeUs; h.Session == "" || p.index != res.Index {
		h.Session, p.index = from.Session(res.Index), res.Index
	}
	switch k.req.(type) {
	case *pb.GetRequest:
		p.get.Header, p.get.Entry = h, res.Results[0].Entry
		reply.Response, p.getKind.Get = &p.getKind, &p.get
	case *pb.PutRequest:
		p.put.Header, p.put.Version = h, res.Version
		reply.Response, p.putKind.Put = &p.putKind, &p.put
	case *pb.CasRequest:
		p.cas.Header, p.cas.Status, p.cas.Version, p.cas.Current = h, versionStatus(res), res.Version, res.Failed.GetCurrent()
		if res.Failed != nil {
			p.cas.Version = res.Failed.Current.GetVersion()
		}
		reply.Response, p.casKind.Cas = &p.casKind, &p.cas
	case *pb.DeleteRequest:
		resp := &pb.DeleteResponse{Header: h, Status: versionStatus(res), Current: res.Failed.GetCurrent()}
		if res.Failed == nil {
			resp.Deleted, resp.Previous = res.Results[0].Count, res.Results[0].Entries
		}
		reply.Response = &pb.Reply_Delete{Delete: resp}
	case *pb.TouchRequest:
		resp := &pb.TouchResponse{Header: h, Status: pb.Status_SUCCESS, Entry: res.Results[0].Entry}
		if resp.Entry == nil {
			resp.Status = pb.Status_KEY_NOT_FOUND
		}
		reply.Response = &pb.Reply_Touch{Touch: resp}
	case *pb.AddRequest:
		reply.Response = &pb.Reply_Add{Add: &pb.AddResponse{Header: h, Sum: res.Results[0].Sum, Entry: res.Results[0].Entry}}
	case *pb.TxnRequest:
		reply.Response = &pb.Reply_Txn{Txn: &pb.TxnResponse{Header: h, Failed: res.Failed, Results: res.Results}}
	case *pb.GrantLeaseRequest:
		reply.Response = &pb.Reply_GrantLease{GrantLease: &pb.GrantLeaseResponse{Header: h, Lease: res.Lease}}
	case *pb.RenewLeaseRequest:
		reply.Response = &pb.Reply_RenewLease{RenewLease: &pb.RenewLeaseResponse{Header: h, Lease: res.Lease}}
	case *pb.RevokeLeaseRequest:
		reply.Response = &pb.Reply_RevokeLease{RevokeLease: &pb.RevokeLeaseResponse{Header: h, Lease: res.Lease}}
	case *pb.InspectLeaseRequest:
		reply.Response = &pb.Reply_InspectLease{InspectLease: &pb.InspectLeaseResponse{Header: h, Lease: res.Lease}}
	}
	return reply
}

// versionStatus is the outcome of a command whose only condition is hasVersion.
func versionStatus(res *logv1.Result) pb.Status {
	switch {
	case res.Failed == nil:
		return pb.Status_SUCCESS
	case res.Failed.Current == nil:
		return pb.Status_KEY_NOT_FOUND
	}
	return pb.Status_VERSION_MISMATCH
}
