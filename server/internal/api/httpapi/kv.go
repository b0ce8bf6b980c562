package httpapi

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func (x *exchange) key() []byte { return []byte(x.variable) }

func (s *Server) get(ctx context.Context, x *exchange) error {
	req := &pb.GetRequest{Header: x.options(), Key: x.key(), At: x.number("at")}
	if x.err != nil {
		return x.err
	}
	resp, err := s.core.Get(ctx, req)
	if err != nil {
		return err
	}
	entry := resp.Entry
	if entry == nil {
		return x.notFound(resp.Header)
	}
	if matches, given := x.matches(ifMatch, strong, entry.Version); given && !matches {
		return x.unmet(resp.Header, entry)
	}
	x.setSession(resp.Header)
	setEntry(x.w.Header(), entry)
	if matches, _ := x.matches(ifNoneMatch, weak, entry.Version); matches {
		return x.send(http.StatusNotModified, "", nil)
	}
	return x.send(http.StatusOK, "application/octet-stream", entry.Value)
}

// setEntry puts all of an entry but its key and value in headers, leaving out what it lacks.
func setEntry(h http.Header, e *pb.Entry) {
	set := func(name string, n int64, has bool) {
		if has {
			h.Set(name, strconv.FormatInt(n, 10))
		}
	}
	setETag(h, e.Version)
	set("Quorate-Create-Version", e.CreateVersion, true)
	set("Quorate-Writes", e.Writes, true)
	h.Set("Quorate-Modified", modified(e).Format(time.RFC3339Nano))
	set("Quorate-Ttl-Ms", e.TtlMs, e.TtlMs != 0)
	set("Quorate-Ttl-Left-Ms", e.TtlLeftMs, e.TtlMs != 0 || e.Lease != 0)
	set("Quorate-Lease", e.Lease, e.Lease != 0)
	set(headerFlags, int64(e.Flags), e.Flags != 0)
	if len(e.Meta) > 0 {
		numbers := make([]string, len(e.Meta))
		for i, n := range e.Meta {
			numbers[i] = strconv.FormatUint(n, 10)
		}
		h.Set(headerMeta, strings.Join(numbers, ","))
	}
}

func (s *Server) put(ctx context.Context, x *exchange) error {
	h, attempt := x.options(), x.count("attempt")
	op := &pb.PutOp{Key: x.key(), Value: x.body, Lifetime: x.lifetime(), Meta: x.meta(), Flags: x.flags()}
	allowed := x.precondition()
	if x.err != nil {
		return x.err
	}
	if !allowed.allBut && len(allowed.listed) == 1 {
		return s.cas(ctx, x, &pb.CasRequest{
			Header: h, Key: op.Key, Value: op.Value, Lifetime: op.Lifetime, Meta: op.Meta, Flags: op.Flags,
			ComparedVersion: allowed.listed[0], Attempt: attempt,
		})
	}
	resp, err := s.writeIf(ctx, h, op.Key, allowed, &pb.Operation{Kind: &pb.Operation_Put{Put: op}})
	if err != nil {
		return err
	}
	if resp.Failed != nil {
		return x.unmet(resp.Header, resp.Failed.Current)
	}
	return x.written(resp.Header, jsonv1.Write{Version: resp.Header.Version})
}

func (s *Server) cas(ctx context.Context, x *exchange, req *pb.CasRequest) error {
	resp, err := s.core.Cas(ctx, req)
	if err != nil {
		return err
	}
	if resp.Status != pb.Status_SUCCESS {
		return x.unmet(resp.Header, resp.Current)
	}
	return x.written(resp.Header, jsonv1.Write{Version: resp.Version})
}

// writeIf runs a write in one command with the check that its key is at an allowed version.
func (s *Server) writeIf(ctx context.Context, h *pb.RequestHeader, key []byte, allowed versionSet, write *pb.Operation) (*pb.TxnResponse, error) {
	if n := len(allowed.listed); n > pb.MaxTxnItems {
		return nil, invalid("%s and %s name %d versions, and the limit is %d; list fewer", ifMatch, ifNoneMatch, n, pb.MaxTxnItems)
	}
	if !allowed.allBut {
		return s.core.WriteAtOneOf(ctx, h, allowed.listed, write)
	}
	txn := &pb.Txn{Then: []*pb.Operation{write}}
	for _, version := range allowed.listed {
		other := &pb.Condition{Key: key, Comparison: pb.Comparison_COMPARISON_NOT_EQUAL, Operand: &pb.Condition_Version{Version: version}}
		if version == absent {
			other = &pb.Condition{Key: key, Operand: &pb.Condition_Exists{Exists: true}}
		}
		txn.Conditions = append(txn.Conditions, other)
	}
	return s.core.Txn(ctx, &pb.TxnRequest{Header: h, Txn: txn})
}

func (s *Server) delete(ctx context.Context, x *exchange) error {
	h, allowed := x.options(), x.precondition()
	if x.err != nil {
		return x.err
	}
	// A delete of an absent key changes nothing, so that case needs no condition.
	mustExist := !allowed.has(absent)
	if allowed.allBut && mustExist {
		allowed.listed = allowed.listed[1:]
	}
	op := &pb.DeleteOp{Target: &pb.DeleteOp_Key{Key: x.key()}}
	resp, err := s.writeIf(ctx, h, x.key(), allowed, &pb.Operation{Kind: &pb.Operation_Delete{Delete: op}})
	if err != nil {
		return err
	}
	if resp.Failed != nil || mustExist && resp.Results[0].Count == 0 {
		return x.unmet(resp.Header, resp.Failed.GetCurrent())
	}
	deleted := resp.Results[0].Count
	result := jsonv1.Write{Status: jsonv1.StatusSuccess, Deleted: &deleted, Session: resp.Header.Session}
	if deleted > 0 { // or the cluster's version is that of another write
		result.Version = resp.Header.Version
	}
	return x.reply(http.StatusOK, resp.Header, result)
}

func (s *Server) touch(ctx context.Context, x *exchange) error {
	req := &pb.TouchRequest{Header: x.options(), Key: x.key(), Lifetime: x.lifetime()}
	if x.err != nil {
		return x.err
	}
	resp, err := s.core.Touch(ctx, req)
	if err != nil {
		return err
	}
	if resp.Entry == nil {
		return x.notFound(resp.Header)
	}
	return x.written(resp.Header, jsonv1.Write{Version: resp.Entry.Version})
}

func (s *Server) add(ctx context.Context, x *exchange) error {
	add := jsonv1.Add{Delta: x.optional("delta")}
	req := &pb.AddRequest{Header: x.options(), Add: &pb.AddOp{
		Key: x.key(), Delta: add.Amount(), Min: x.optional("min"), Max: x.optional("max"), Lifetime: x.lifetime(),
	}}
	if x.err != nil {
		return x.err
	}
	resp, err := s.core.Add(ctx, req)
	if err != nil {
		return err
	}
	return x.written(resp.Header, jsonv1.Write{Version: resp.Entry.Version, Sum: &resp.Sum})
}

// written answers a write that left its key at the result's version.
func (x *exchange) written(from *pb.ResponseHeader, result jsonv1.Write) error {
	result.Status, result.Session = jsonv1.StatusSuccess, from.Session
	setETag(x.w.Header(), result.Version)
	return x.reply(http.StatusOK, from, result)
}

// unmet answers a request whose condition failed against an entry, or an absent key.
func (x *exchange) unmet(from *pb.ResponseHeader, current *pb.Entry) error {
	result := jsonv1.Write{Status: jsonv1.StatusKeyNotFound, Session: from.Session}
	if current != nil {
		x.expectJSON(current)
		result.Status, result.Current = jsonv1.StatusVersionMismatch, entryJSON(current)
		setETag(x.w.Header(), current.Version)
	}
	return x.reply(http.StatusPreconditionFailed, from, result)
}
