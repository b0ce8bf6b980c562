package fsm_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func (m *model) txn(txn *quoratev1.Txn) *logv1.Result {
	res, ops := &logv1.Result{}, txn.GetThen()
	if i := slices.IndexFunc(txn.GetConditions(), m.fails); i >= 0 {
		current := m.show(m.keys[string(txn.GetConditions()[i].GetKey())])
		res.Failed, ops = &quoratev1.FailedCondition{Position: uint32(i), Current: current}, txn.GetOtherwise()
	}
	saved := maps.Clone(m.keys)
	for _, op := range ops {
		out, code := m.operate(op)
		if code != 0 {
			m.keys, m.pending, res = saved, nil, refused(code)
			if code == quoratev1.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS {
				res.Error.Current = m.show(m.keys[string(op.GetAdd().GetKey())])
			}
			return res
		}
		res.Results = append(res.Results, out)
		res.Changed = res.GetChanged() || len(m.pending) > 0 || op.GetTouch() != nil && out.GetEntry() != nil
	}
	return res
}

func (m *model) fails(c *quoratev1.Condition) bool {
	e := m.keys[string(c.GetKey())].entry
	var stored, operand string // as text that sorts like the field
	digits := func(a, b int64) (string, string) { return fmt.Sprintf("%019d", a), fmt.Sprintf("%019d", b) }
	switch c.GetOperand().(type) {
	case *quoratev1.Condition_Version:
		stored, operand = digits(e.GetVersion(), c.GetVersion())
	case *quoratev1.Condition_CreateVersion:
		stored, operand = digits(e.GetCreateVersion(), c.GetCreateVersion())
	case *quoratev1.Condition_Lease:
		stored, operand = digits(e.GetLease(), c.GetLease())
	case *quoratev1.Condition_Exists:
		stored, operand = fmt.Sprint(e != nil), fmt.Sprint(c.GetExists())
	case *quoratev1.Condition_Value:
		if e == nil {
			return true
		}
		stored, operand = string(e.GetValue()), string(c.GetValue())
	case *quoratev1.Condition_Meta:
		if int(c.GetMeta().GetPosition()) >= len(e.GetMeta()) {
			return true
		}
		stored, operand = digits(int64(e.GetMeta()[c.GetMeta().GetPosition()]), int64(c.GetMeta().GetValue()))
	}
	return ![]bool{stored == operand, stored == operand, stored != operand, stored < operand, stored > operand}[c.GetComparison()]
}

func (m *model) operate(op *quoratev1.Operation) (out *quoratev1.OperationResult, code quoratev1.ErrorCode) {
	out = &quoratev1.OperationResult{}
	switch {
	case op.GetGet() != nil:
		out.Entry = m.show(m.keys[string(op.GetGet().GetKey())])
	case op.GetList() != nil:
		out = m.page(m.keys, op.GetList(), 0)
	case op.GetDelete() != nil:
		for _, key := range sortedKeys(m.keys, target(op.GetDelete())) {
			if out.Count++; op.GetDelete().GetWithPrevious() {
				out.Entries = append(out.Entries, m.show(m.keys[key]))
			}
			m.remove(key, quoratev1.EventType_EVENT_TYPE_DELETE)
		}
	case op.GetPut() != nil:
		code = m.put(op.GetPut())
	case op.GetAdd() != nil:
		code = m.add(op.GetAdd())
		out.Entry = m.show(m.keys[string(op.GetAdd().GetKey())])
		_, _ = fmt.Sscan(string(out.GetEntry().GetValue()), &out.Sum)
	case op.GetTouch() != nil:
		key, asked := op.GetTouch().GetKey(), op.GetTouch().GetLifetime()
		old, ok := m.keys[string(key)]
		if !ok {
			break
		}
		if asked == nil && old.entry.GetLease() != 0 {
			asked = options{"keep"}.lifetime()
		} else if asked == nil {
			asked = options{"last-ttl"}.lifetime()
		}
		code = m.store(proto.CloneOf(old.entry), asked)
		out.Entry = m.show(m.keys[string(key)])
		out.Entry.Value = nil
	}
	return out, code
}

func (m *model) store(e *quoratev1.Entry, asked *quoratev1.Lifetime) quoratev1.ErrorCode {
	old, k := m.keys[string(e.GetKey())], modelKey{entry: e}
	e.TtlMs, e.Lease = asked.GetTtlMs(), asked.GetLease()
	if _, ok := m.leases[e.GetLease()]; e.GetLease() != 0 && !ok {
		return quoratev1.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND
	}
	if asked.GetLastTtl() {
		e.TtlMs = old.entry.GetTtlMs()
	}
	if e.GetTtlMs() != 0 {
		k.deadline = m.now + e.GetTtlMs()*1000
	}
	if asked.GetKeepDeadline() {
		e.TtlMs, e.Lease, k.deadline = old.entry.GetTtlMs(), old.entry.GetLease(), old.deadline
	}
	m.keys[string(e.GetKey())] = k
	return 0
}

func (m *model) put(op *quoratev1.PutOp) quoratev1.ErrorCode {
	key, version := op.GetKey(), m.version()+1
	if op.GetSequential() {
		key = fmt.Appendf(nil, "%s%019d", key, version)
	}
	old := m.keys[string(key)].entry
	e := &quoratev1.Entry{
		Key: key, Value: op.GetValue(), Meta: op.GetMeta(), Flags: op.GetFlags(), ModifiedUs: m.now,
		Version: version, CreateVersion: cmp.Or(old.GetCreateVersion(), version), Writes: old.GetWrites() + 1,
	}
	m.pending = append(m.pending, &quoratev1.Event{Type: quoratev1.EventType_EVENT_TYPE_PUT, Entry: e, Previous: old})
	return m.store(e, op.GetLifetime())
}

func (m *model) add(op *quoratev1.AddOp) quoratev1.ErrorCode {
	old, text, asked := m.keys[string(op.GetKey())].entry, "0", op.GetLifetime()
	if old != nil {
		text, asked = string(old.GetValue()), options{"keep"}.lifetime()
	}
	sum, ok := new(big.Int).SetString(text, 10)
	if !ok || !sum.Add(sum, big.NewInt(op.GetDelta())).IsInt64() {
		return quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST
	}
	if op.Min != nil && sum.Int64() < op.GetMin() || op.Max != nil && sum.Int64() > op.GetMax() {
		return quoratev1.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS
	}
	return m.put(&quoratev1.PutOp{
		Key: op.GetKey(), Value: []byte(sum.String()), Lifetime: asked, Meta: old.GetMeta(), Flags: old.GetFlags(),
	})
}

// anyCursor stands for a cursor, whose bytes are the machine's own business.
var anyCursor = []byte("more")

// page returns a page of a listing of keys, after skipping so many items.
func (m *model) page(keys map[string]modelKey, op *quoratev1.ListOp, skip int) *quoratev1.OperationResult {
	names, folders := sortedKeys(keys, within(op.GetRange())), map[string]bool{}
	prefix, delimiter := string(op.GetRange().GetStart()), string(op.GetDelimiter())
	for i, key := range names {
		if at := strings.Index(key[len(prefix):], delimiter); delimiter != "" && at >= 0 {
			names[i] = key[:len(prefix)+at+len(delimiter)]
			folders[names[i]] = true
		}
	}
	if names = slices.Compact(names); op.GetReverse() {
		slices.Reverse(names)
	}
	if op.GetCountOnly() {
		return &quoratev1.OperationResult{Count: int64(len(names))}
	}
	out := &quoratev1.OperationResult{}
	names = names[skip:]
	if size := int(cmp.Or(op.GetPageSize(), 1000)); len(names) > size {
		names, out.Cursor = names[:size], anyCursor
	}
	for _, name := range names {
		if out.Count++; folders[name] {
			out.Folders = append(out.Folders, []byte(name))
			continue
		}
		e := m.show(keys[name])
		if op.GetKeysOnly() {
			e.Value = nil
		}
		out.Entries = append(out.Entries, e)
	}
	return out
}
