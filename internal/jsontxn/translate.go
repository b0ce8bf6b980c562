package jsontxn

import (
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Translate returns the message for a transaction that has been validated.
func Translate(given jsonv1.Txn) *pb.Txn {
	txn := &pb.Txn{Then: operations(given.Then), Otherwise: operations(given.Else)}
	for _, c := range given.Conditions {
		txn.Conditions = append(txn.Conditions, condition(c))
	}
	return txn
}

var comparisons = map[jsonv1.Comparison]pb.Comparison{
	"": pb.Comparison_COMPARISON_EQUAL, jsonv1.Equal: pb.Comparison_COMPARISON_EQUAL, jsonv1.NotEqual: pb.Comparison_COMPARISON_NOT_EQUAL,
	jsonv1.Less: pb.Comparison_COMPARISON_LESS, jsonv1.Greater: pb.Comparison_COMPARISON_GREATER,
}

func condition(c jsonv1.Condition) *pb.Condition {
	out := &pb.Condition{Key: c.Key.Bytes(), Comparison: comparisons[c.Comparison]}
	if c.Key.Text == nil && c.Key.Base64 == nil {
		out.Range = keyRange(c.Span)
	}
	switch {
	case c.Version != nil:
		out.Operand = &pb.Condition_Version{Version: *c.Version}
	case c.CreateVersion != nil:
		out.Operand = &pb.Condition_CreateVersion{CreateVersion: *c.CreateVersion}
	case c.Exists != nil:
		out.Operand = &pb.Condition_Exists{Exists: *c.Exists}
	case c.Lease != nil:
		out.Operand = &pb.Condition_Lease{Lease: *c.Lease}
	case c.Meta != nil:
		out.Operand = &pb.Condition_Meta{Meta: &pb.MetaOperand{Position: c.Meta.Position, Value: c.Meta.Value}}
	default:
		out.Operand = &pb.Condition_Value{Value: c.Value.Bytes()}
	}
	return out
}

func operations(given []jsonv1.Operation) []*pb.Operation {
	ops := make([]*pb.Operation, len(given))
	for i, op := range given {
		ops[i] = new(pb.Operation)
		switch {
		case op.Get != nil:
			ops[i].Kind = &pb.Operation_Get{Get: &pb.GetOp{Key: op.Get.Bytes(), At: op.Get.At}}
		case op.List != nil:
			ops[i].Kind = &pb.Operation_List{List: listOp(op.List)}
		case op.Put != nil:
			ops[i].Kind = &pb.Operation_Put{Put: putOp(op.Put)}
		case op.Delete != nil:
			ops[i].Kind = &pb.Operation_Delete{Delete: deleteOp(op.Delete)}
		case op.Add != nil:
			ops[i].Kind = &pb.Operation_Add{Add: addOp(op.Add)}
		case op.Touch != nil:
			ops[i].Kind = &pb.Operation_Touch{Touch: touchOp(op.Touch)}
		}
	}
	return ops
}

var sortFields = map[string]pb.SortBy{"version": pb.SortBy_SORT_BY_VERSION, "create_version": pb.SortBy_SORT_BY_CREATE_VERSION}

func listOp(l *jsonv1.List) *pb.ListOp {
	op := &pb.ListOp{
		Range: keyRange(l.Span), At: l.At, PageSize: l.Limit, SortBy: sortFields[l.SortBy],
		KeysOnly: l.KeysOnly, CountOnly: l.CountOnly, Reverse: l.Reverse, Delimiter: []byte(l.Delimiter),
	}
	if l.MinVersion != 0 {
		op.Filter = &pb.VersionFilter{MinVersion: l.MinVersion}
	}
	return op
}

func putOp(p *jsonv1.Put) *pb.PutOp {
	op := &pb.PutOp{
		Key: p.Key.Bytes(), Value: p.Value.Bytes(), Lifetime: lifetime(p.Lifetime), Meta: p.Meta, Flags: p.Flags, Sequential: p.Sequential,
	}
	switch {
	case p.LastTTL:
		op.Lifetime = &pb.Lifetime{Kind: &pb.Lifetime_LastTtl{LastTtl: true}}
	case p.KeepDeadline:
		op.Lifetime = &pb.Lifetime{Kind: &pb.Lifetime_KeepDeadline{KeepDeadline: true}}
	}
	return op
}

func deleteOp(d *jsonv1.Delete) *pb.DeleteOp {
	// An empty key is still a key, for the server to refuse. It must not pass for the range of all.
	if d.Text != nil || d.Base64 != nil {
		return &pb.DeleteOp{Target: &pb.DeleteOp_Key{Key: d.Bytes()}, WithPrevious: d.WithPrevious}
	}
	return &pb.DeleteOp{Target: &pb.DeleteOp_Range{Range: keyRange(d.Span)}, WithPrevious: d.WithPrevious}
}

func addOp(a *jsonv1.Add) *pb.AddOp {
	return &pb.AddOp{Key: a.Bytes(), Delta: a.Amount(), Min: a.Min, Max: a.Max, Lifetime: lifetime(a.Lifetime)}
}

func touchOp(t *jsonv1.Touch) *pb.TouchOp {
	if t.Permanent {
		return &pb.TouchOp{Key: t.Bytes(), Lifetime: &pb.Lifetime{Kind: &pb.Lifetime_Permanent{Permanent: true}}}
	}
	return &pb.TouchOp{Key: t.Bytes(), Lifetime: lifetime(t.Lifetime)}
}

func keyRange(s jsonv1.Span) *pb.KeyRange {
	if prefix := s.Prefix.Bytes(); len(prefix) > 0 {
		return pb.PrefixRange(prefix)
	}
	return &pb.KeyRange{Start: s.Start.Bytes(), End: s.End.Bytes()}
}

func lifetime(l jsonv1.Lifetime) *pb.Lifetime {
	switch {
	case l.TTLMillis != nil:
		return &pb.Lifetime{Kind: &pb.Lifetime_TtlMs{TtlMs: *l.TTLMillis}}
	case l.Lease != nil:
		return &pb.Lifetime{Kind: &pb.Lifetime_Lease{Lease: *l.Lease}}
	}
	return nil
}
