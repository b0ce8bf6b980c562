package httpdoor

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

func (d *Door) get(ctx context.Context, x *exchange) error {
	req := &pb.GetRequest{Header: x.options(), Key: x.key(), At: x.number("at")}
	if x.err != nil {
		return x.err
	}
	resp, err := d.core.Get(ctx, req)
	if err != nil {
		return err
	}
	entry := resp.Entry
	if entry == nil {
		return x.notFound(resp.Header)
	}
	if tags, ok := x.header(ifMatch); ok && !namesVersion(tags, entry.Version, false) {
		return x.unmet(resp.Header, entry)
	}
	x.setSession(resp.Header)
	setEntry(x.w.Header(), entry)
	if tags, ok := x.header(ifNoneMatch); ok && namesVersion(tags, entry.Version, true) {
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

func (d *Door) put(ctx context.Context, x *exchange) error {
	h, attempt := x.options(), x.count("attempt")
	op := &pb.PutOp{Key: x.key(), Value: x.body, Lifetime: x.lifetime(), Meta: x.meta(), Flags: x.flags()}
	demanded, version := x.precondition()
	if x.err != nil {
		return x.err
	}
	switch demanded {
	case oneVersion:
		resp, err := d.core.Cas(ctx, &pb.CasRequest{
			Header: h, Key: op.Key, Value: op.Value, Lifetime: op.Lifetime, Meta: op.Meta, Flags: op.Flags,
			ComparedVersion: version, Attempt: attempt,
		})
		if err != nil {
			return err
		}
		if resp.Status != pb.Status_SUCCESS {
			return x.unmet(resp.Header, resp.Current)
		}
		return x.written(resp.Header, jsonv1.Write{Version: resp.Version})
	case anyVersion:
		return d.replace(ctx, x, h, op)
	}
	resp, err := d.core.Put(ctx, &pb.PutRequest{Header: h, Key: op.Key, Value: op.Value, Lifetime: op.Lifetime, Meta: op.Meta, Flags: op.Flags})
	if err != nil {
		return err
	}
	return x.written(resp.Header, jsonv1.Write{Version: resp.Version})
}

// replace writes a key if it exists. That names no version, so it is not a CAS.
func (d *Door) replace(ctx context.Context, x *exchange, h *pb.RequestHeader, op *pb.PutOp) error {
	resp, err := d.core.Txn(ctx, &pb.TxnRequest{Header: h, Txn: &pb.Txn{
		Conditions: []*pb.Condition{{Key: op.Key, Operand: &pb.Condition_Exists{Exists: true}}},
		Then:       []*pb.Operation{{Kind: &pb.Operation_Put{Put: op}}},
	}})
	if err != nil {
		return err
	}
	if resp.Failed != nil {
		return x.unmet(resp.Header, nil)
	}
	return x.written(resp.Header, jsonv1.Write{Version: resp.Header.Version})
}

func (d *Door) delete(ctx context.Context, x *exchange) error {
	demanded, version := x.precondition()
	req := &pb.DeleteRequest{Header: x.options(), Target: &pb.DeleteRequest_Key{Key: x.key()}, ComparedVersion: version}
	if x.err != nil {
		return x.err
	}
	resp, err := d.core.Delete(ctx, req)
	if err != nil {
		return err
	}
	if demanded != anything && resp.Deleted == 0 {
		return x.unmet(resp.Header, resp.Current)
	}
	verdict := jsonv1.Write{Status: jsonv1.StatusSuccess, Deleted: &resp.Deleted, Session: resp.Header.Session}
	if resp.Deleted > 0 { // or the cluster's version is that of another write
		verdict.Version = resp.Header.Version
	}
	return x.reply(http.StatusOK, resp.Header, verdict)
}

func (d *Door) touch(ctx context.Context, x *exchange) error {
	req := &pb.TouchRequest{Header: x.options(), Key: x.key(), Lifetime: x.lifetime()}
	if x.err != nil {
		return x.err
	}
	resp, err := d.core.Touch(ctx, req)
	if err != nil {
		return err
	}
	if resp.Entry == nil {
		return x.notFound(resp.Header)
	}
	return x.written(resp.Header, jsonv1.Write{Version: resp.Entry.Version})
}

func (d *Door) add(ctx context.Context, x *exchange) error {
	add := jsonv1.Add{Delta: x.optional("delta")}
	req := &pb.AddRequest{Header: x.options(), Add: &pb.AddOp{
		Key: x.key(), Delta: add.Amount(), Min: x.optional("min"), Max: x.optional("max"), Lifetime: x.lifetime(),
	}}
	if x.err != nil {
		return x.err
	}
	resp, err := d.core.Add(ctx, req)
	if err != nil {
		return err
	}
	return x.written(resp.Header, jsonv1.Write{Version: resp.Entry.Version, Sum: &resp.Sum})
}

// written answers a write that left its key at the verdict's version.
func (x *exchange) written(from *pb.ResponseHeader, verdict jsonv1.Write) error {
	verdict.Status, verdict.Session = jsonv1.StatusSuccess, from.Session
	setETag(x.w.Header(), verdict.Version)
	return x.reply(http.StatusOK, from, verdict)
}

// unmet answers a request whose condition failed against an entry, or an absent key.
func (x *exchange) unmet(from *pb.ResponseHeader, current *pb.Entry) error {
	verdict := jsonv1.Write{Status: jsonv1.StatusKeyNotFound, Session: from.Session}
	if current != nil {
		verdict.Status, verdict.Current = jsonv1.StatusVersionMismatch, entryJSON(current)
		setETag(x.w.Header(), current.Version)
	}
	return x.reply(http.StatusPreconditionFailed, from, verdict)
}
