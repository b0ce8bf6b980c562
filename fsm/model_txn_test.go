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
	res, before := &logv1.Result{}, maps.Clone(m.keys)
	failed, results, refusal := m.branch(txn, before, res)
	if refusal != nil {
		m.keys, m.pending = before, nil
		if refusal.GetCurrent() != nil {
			refusal.Current = m.show(m.keys[string(refusal.GetCurrent().GetKey())])
		}
		return &logv1.Result{Error: refusal}
	}
	res.Failed, res.Results = failed, results
	return res
}

// branch runs a transaction at any depth, and notes in res whether it changed anything.
func (m *model) branch(txn *quoratev1.Txn, before map[string]modelKey, res *logv1.Result) (
	failed *quoratev1.FailedCondition, results []*quoratev1.OperationResult, refusal *quoratev1.Error,
) {
	ops := txn.GetThen()
	for i, c := range slices.Backward(txn.GetConditions()) {
		keys := sortedKeys(before, compared(c))
		if len(keys) == 0 {
			keys = []string{"absent"}
		}
		if at := slices.IndexFunc(keys, func(key string) bool { return fails(c, before[key].entry) }); at >= 0 {
			failed, ops = &quoratev1.FailedCondition{Position: uint32(i), Current: m.show(before[keys[at]])}, txn.GetOtherwise()
		}
	}
	for _, op := range ops {
		out, code := m.operate(op)
		if code != 0 {
			return nil, nil, m.explain(code, op)
		}
		if op.GetTxn() != nil {
			if out.Failed, out.Results, refusal = m.branch(op.GetTxn(), before, res); refusal != nil {
				return nil, nil, refusal
			}
			if out.Failed != nil {
				out.Failed.Current = nil
			}
		}
		results = append(results, out)
		res.Changed = res.GetChanged() || len(m.pending) > 0 || op.GetTouch() != nil && out.GetEntry() != nil
	}
	return failed, results, nil
}

// explain adds the details to an operation's refusal.
func (m *model) explain(code quoratev1.ErrorCode, op *quoratev1.Operation) *quoratev1.Error {
	refusal := &quoratev1.Error{Code: code}
	switch invalid := code == quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST; {
	case code == quoratev1.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS:
		refusal.Current = &quoratev1.Entry{Key: op.GetAdd().GetKey()}
	case invalid && op.GetPut() != nil:
		refusal.Reason = quoratev1.ErrorReason_ERROR_REASON_KEY_NOT_FOUND
	case invalid && versionRead(op) != 0:
		refusal.Reason = quoratev1.ErrorReason_ERROR_REASON_FUTURE_VERSION
	}
	return refusal
}

func versionRead(op *quoratev1.Operation) int64 { return op.GetGet().GetAt() + op.GetList().GetAt() }

func compared(c *quoratev1.Condition) func(string) bool {
	if c.GetRange() != nil {
		return within(c.GetRange())
	}
	return is(c.GetKey())
}

func fails(c *quoratev1.Condition, e *quoratev1.Entry) bool {
	var stored, operand string // as text that sorts like the field
	digits := func(a, b int64) (string, string) { return fmt.Sprintf("%019d", a), fmt.Sprintf("%019d", b) }
	switch c.GetOperand().(type) {
	case *quoratev1.Condition_Version:
		stored, operand = digits(e.GetVersion(), c.GetVersion())
	case *quoratev1.Condition_CreateVersion:
		stored, operand = digits(e.GetCreateVersion(), c.GetCreateVersion())
	case *quoratev1.Condition_Writes:
		stored, operand = digits(e.GetWrites(), c.GetWrites())
	case *quoratev1.Condition_Lease:
		stored, operand = fmt.Sprintf("%020d", uint64(e.GetLease())^1<<63), fmt.Sprintf("%020d", uint64(c.GetLease())^1<<63)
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
	keys := m.keys
	switch at := versionRead(op); {
	case at == 0:
	case at > m.version():
		return nil, quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST
	case at < max(m.trimmed, m.compacted):
		return nil, quoratev1.ErrorCode_ERROR_CODE_COMPACTED
	default:
		keys = m.versions[at].keys
	}
	switch {
	case op.GetGet() != nil:
		out.Entry = m.show(keys[string(op.GetGet().GetKey())])
	case op.GetList() != nil:
		out = m.page(keys, op.GetList(), 0)
	case op.GetDelete() != nil:
		for _, key := range sortedKeys(m.keys, target(op.GetDelete())) {
			if out.Count++; op.GetDelete().GetWithPrevious() {
				out.Entries = append(out.Entries, m.show(m.keys[key]))
			}
			m.remove(key, quoratev1.EventType_EVENT_TYPE_DELETE)
		}
	case op.GetPut() != nil:
		if op.GetPut().GetWithPrevious() {
			out.Entry = m.show(m.keys[string(op.GetPut().GetKey())])
		}
		code = m.put(op.GetPut())
	case op.GetAdd() != nil:
		code = m.add(op.GetAdd())
		out.Entry = m.show(m.keys[string(op.GetAdd().GetKey())])
		_, _ = fmt.Sscan(string(out.GetEntry().GetValue()), &out.Sum)
	case op.GetMove() != nil:
		out.Entry = m.move(op.GetMove())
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
	if op.GetKeepValue() {
		e.Value = old.GetValue()
	}
	code := m.store(e, op.GetLifetime())
	if code == 0 && old == nil && op.GetMustExist() {
		return quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST
	}
	return code
}

func (m *model) move(op *quoratev1.MoveOp) *quoratev1.Entry {
	source, key := string(op.GetSource()), string(op.GetTarget())
	found := sortedKeys(m.keys, func(key string) bool { return strings.HasPrefix(key, source) })
	if len(found) == 0 {
		return nil
	}
	if op.GetSequential() {
		key += fmt.Sprintf("%019d", m.version()+1)
	}
	key += strings.TrimPrefix(found[0], source)
	old := m.keys[found[0]]
	m.remove(found[0], quoratev1.EventType_EVENT_TYPE_DELETE)
	m.put(&quoratev1.PutOp{Key: []byte(key), Value: old.entry.GetValue(), Meta: old.entry.GetMeta(), Flags: old.entry.GetFlags()})
	moved := m.keys[key]
	moved.entry.TtlMs, moved.entry.Lease, moved.deadline = old.entry.GetTtlMs(), old.entry.GetLease(), old.deadline
	m.keys[key] = moved
	shown := m.show(moved)
	shown.Value = nil
	return shown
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
	out := &quoratev1.OperationResult{}
	if op.GetWithTotal() {
		out.Total = int64(len(names))
	}
	names = slices.DeleteFunc(names, func(key string) bool {
		e, f := keys[key].entry, op.GetFilter()
		return e.GetVersion() < f.GetMinVersion() || e.GetVersion() > cmp.Or(f.GetMaxVersion(), 1<<62) ||
			e.GetCreateVersion() < f.GetMinCreateVersion() || e.GetCreateVersion() > cmp.Or(f.GetMaxCreateVersion(), 1<<62)
	})
	prefix, delimiter := string(op.GetRange().GetStart()), string(op.GetDelimiter())
	for i, key := range names {
		if at := strings.Index(key[len(prefix):], delimiter); delimiter != "" && at >= 0 {
			names[i] = key[:len(prefix)+at+len(delimiter)]
			folders[names[i]] = true
		}
	}
	names = slices.Compact(names)
	field := func(name string) string { // as text that sorts like it
		e, digits := keys[name].entry, func(n int64) string { return fmt.Sprintf("%019d", n) }
		return []string{name, digits(e.GetVersion()), digits(e.GetCreateVersion()), digits(e.GetWrites()), string(e.GetValue())}[op.GetSortBy()]
	}
	slices.SortStableFunc(names, func(a, b string) int {
		if op.GetReverse() {
			a, b = b, a
		}
		return strings.Compare(field(a), field(b))
	})
	if op.GetCountOnly() {
		out.Count = int64(len(names))
		return out
	}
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
