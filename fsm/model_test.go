package fsm_test

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// model is the machine's contract, done the slow and obvious way: plain maps,
// and a full copy of the keys for every version. It shares no code with the
// machine, and leaves out what only large states reach.
type model struct {
	now       int64
	keys      map[string]modelKey
	leases    map[int64]modelLease
	lastLease int64
	versions  []modelVersion // indexed by version
	trimmed   int64
	compacted int64
	historyUS int64
	pending   []*quoratev1.Event // of the version in the making
	answers   map[modelRequest]modelAnswer
	floors    map[string]modelFloor
}

type modelKey struct {
	entry    *quoratev1.Entry
	deadline int64
}

type modelLease struct{ ttlMS, deadline int64 }

type modelVersion struct {
	time   int64
	keys   map[string]modelKey
	events []*quoratev1.Event
}

type modelRequest struct {
	client   string
	sequence uint64
}

type modelAnswer struct {
	time        int64
	fingerprint uint64
	result      *logv1.Result
}

type modelFloor struct {
	time     int64
	sequence uint64
}

const fiveMinutesUS = 300_000_000

func newModel() *model {
	return &model{
		keys: map[string]modelKey{}, leases: map[int64]modelLease{}, versions: []modelVersion{{}},
		historyUS: 3_600_000_000, answers: map[modelRequest]modelAnswer{}, floors: map[string]modelFloor{},
	}
}

func (m *model) version() int64 { return int64(len(m.versions) - 1) }

func refused(code quoratev1.ErrorCode) *logv1.Result {
	return &logv1.Result{Error: &quoratev1.Error{Code: code}}
}

func (m *model) stamp(res *logv1.Result) *logv1.Result {
	res.TimeUs, res.Version = m.now, m.version()
	return res
}

func (m *model) apply(cmd *logv1.Command) *logv1.Result {
	id := cmd.GetRequestId()
	if id == nil {
		return m.stamp(m.run(cmd))
	}
	request := modelRequest{string(id.GetClient()), id.GetSequence()}
	if id.GetLowestAwaited() > m.floors[request.client].sequence {
		m.floors[request.client] = modelFloor{m.now, id.GetLowestAwaited()}
		maps.DeleteFunc(m.answers, func(r modelRequest, _ modelAnswer) bool {
			return r.client == request.client && r.sequence < id.GetLowestAwaited()
		})
	}
	answer, known := m.answers[request]
	switch {
	case request.sequence < m.floors[request.client].sequence:
		return m.stamp(refused(quoratev1.ErrorCode_ERROR_CODE_TOO_LATE))
	case known && answer.fingerprint == cmd.GetFingerprint():
		again := proto.CloneOf(answer.result)
		again.Replayed = true
		return again
	case known:
		return m.stamp(refused(quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST))
	case id.GetFirstSentUs() != 0 && m.now-id.GetFirstSentUs() > fiveMinutesUS:
		return m.stamp(refused(quoratev1.ErrorCode_ERROR_CODE_TOO_LATE))
	}
	res := m.stamp(m.run(cmd))
	m.answers[request] = modelAnswer{m.now, cmd.GetFingerprint(), res}
	return res
}

func (m *model) run(cmd *logv1.Command) *logv1.Result {
	defer m.commit()
	switch kind := cmd.GetKind().(type) {
	case *logv1.Command_Txn:
		for _, key := range m.overdueNamed(kind.Txn) {
			m.remove(key, quoratev1.EventType_EVENT_TYPE_EXPIRE)
		}
		for _, op := range allOperations(kind.Txn) {
			m.expireLease(op.GetPut().GetLifetime().GetLease() + op.GetAdd().GetLifetime().GetLease() + op.GetTouch().GetLifetime().GetLease())
		}
		m.commit()
		return m.txn(kind.Txn)
	case *logv1.Command_Expire:
		m.expire(kind.Expire)
		return &logv1.Result{}
	case *logv1.Command_Configure:
		m.historyUS = kind.Configure.GetHistoryAgeMs() * 1000
		settings := &quoratev1.Settings{QuotaBytes: 2 << 30, HistoryBytes: 64 << 20, HistoryAgeMs: kind.Configure.GetHistoryAgeMs()}
		return &logv1.Result{Settings: settings, Changed: true}
	case *logv1.Command_GrantLease:
		return m.grant(cmd.GetChosenLease(), kind.GrantLease)
	case *logv1.Command_Compact:
		return m.compact(kind.Compact)
	case *logv1.Command_RaiseVersion:
		res := &logv1.Result{Changed: kind.RaiseVersion > m.version()}
		for m.version() < kind.RaiseVersion {
			m.versions = append(m.versions, modelVersion{m.now, maps.Clone(m.keys), nil})
		}
		return res
	}
	id := cmd.GetRenewLease() + cmd.GetRevokeLease() + cmd.GetInspectLease()
	m.expireLease(id)
	l, ok := m.leases[id]
	if !ok {
		return refused(quoratev1.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND)
	}
	if cmd.GetRenewLease() != 0 {
		m.leases[id] = modelLease{l.ttlMS, m.now + l.ttlMS*1000}
	}
	res := &logv1.Result{Lease: m.showLease(id), Changed: cmd.GetInspectLease() == 0}
	if cmd.GetRevokeLease() != 0 {
		m.endLease(id, quoratev1.EventType_EVENT_TYPE_DELETE)
	}
	if cmd.GetInspectLease() != 0 {
		for _, key := range m.keysOf(id) {
			res.Lease.Keys = append(res.Lease.Keys, []byte(key))
		}
	}
	return res
}

func invalidFor(reason quoratev1.ErrorReason) *logv1.Result {
	return &logv1.Result{Error: &quoratev1.Error{Code: quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST, Reason: reason}}
}

func (m *model) grant(id, ttlMS int64) *logv1.Result {
	m.expireLease(id)
	switch _, exists := m.leases[id]; {
	case id == 0:
		m.lastLease++
		id = m.lastLease
	case exists || id > 0 && id < 1<<36:
		return invalidFor(quoratev1.ErrorReason_ERROR_REASON_LEASE_ID_TAKEN)
	}
	m.leases[id] = modelLease{ttlMS, m.now + ttlMS*1000}
	return &logv1.Result{Lease: m.showLease(id), Changed: true}
}

func (m *model) compact(version int64) *logv1.Result {
	switch {
	case version > m.version():
		return invalidFor(quoratev1.ErrorReason_ERROR_REASON_FUTURE_VERSION)
	case version <= m.compacted:
		return refused(quoratev1.ErrorCode_ERROR_CODE_COMPACTED)
	}
	m.compacted = version
	return &logv1.Result{Changed: true}
}

func (m *model) commit() {
	if len(m.pending) > 0 {
		m.versions = append(m.versions, modelVersion{m.now, maps.Clone(m.keys), m.pending})
		m.pending = nil
	}
}

func sortedKeys(keys map[string]modelKey, keep func(key string) bool) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(keys)), func(key string) bool { return !keep(key) })
}

func within(r *quoratev1.KeyRange) func(string) bool {
	return func(key string) bool {
		return key >= string(r.GetStart()) && (len(r.GetEnd()) == 0 || key < string(r.GetEnd()))
	}
}

func is(key []byte) func(string) bool { return func(other string) bool { return other == string(key) } }

func target(op *quoratev1.DeleteOp) func(string) bool {
	if op.GetRange() != nil {
		return within(op.GetRange())
	}
	return is(op.GetKey())
}

func (m *model) keysOf(lease int64) []string {
	return sortedKeys(m.keys, func(key string) bool { return m.keys[key].entry.GetLease() == lease })
}

func (m *model) showLease(id int64) *quoratev1.Lease {
	l := m.leases[id]
	return &quoratev1.Lease{Id: id, TtlMs: l.ttlMS, TtlLeftMs: (l.deadline - m.now) / 1000, KeyCount: int64(len(m.keysOf(id)))}
}

// end returns when k ends, or 0.
func (m *model) end(k modelKey) int64 { return k.deadline + m.leases[k.entry.GetLease()].deadline }

func (m *model) overdue(key string) bool { end := m.end(m.keys[key]); return end != 0 && end <= m.now }

func (m *model) show(k modelKey) *quoratev1.Entry {
	if k.entry == nil {
		return nil
	}
	e := proto.CloneOf(k.entry)
	e.TtlLeftMs = max(0, m.end(k)-m.now) / 1000
	return e
}

func (m *model) remove(key string, why quoratev1.EventType) {
	m.pending = append(m.pending, &quoratev1.Event{
		Type: why, Entry: &quoratev1.Entry{Key: []byte(key), Version: m.version() + 1}, Previous: m.keys[key].entry,
	})
	delete(m.keys, key)
}

func (m *model) endLease(id int64, why quoratev1.EventType) {
	for _, key := range m.keysOf(id) {
		m.remove(key, why)
	}
	delete(m.leases, id)
}

func (m *model) expireLease(id int64) {
	if l, ok := m.leases[id]; ok && l.deadline <= m.now {
		m.endLease(id, quoratev1.EventType_EVENT_TYPE_EXPIRE)
	}
}

func (m *model) expire(cmd *logv1.Expire) {
	for _, key := range cmd.GetKeys() {
		if m.overdue(string(key)) {
			m.remove(string(key), quoratev1.EventType_EVENT_TYPE_EXPIRE)
		}
	}
	m.expireLease(cmd.GetLease())
	if proto.Size(cmd) > 0 {
		return
	}
	due := sortedKeys(m.keys, m.overdue)
	leased := func(k modelKey) int64 { return 1 - min(k.deadline, 1) }
	slices.SortStableFunc(due, func(a, b string) int {
		x, y := m.keys[a], m.keys[b]
		return cmp.Or(cmp.Compare(m.end(x), m.end(y)), cmp.Compare(leased(x), leased(y)), cmp.Compare(x.entry.GetLease(), y.entry.GetLease()))
	})
	for _, key := range due {
		m.remove(key, quoratev1.EventType_EVENT_TYPE_EXPIRE)
	}
	maps.DeleteFunc(m.leases, func(_ int64, l modelLease) bool { return l.deadline <= m.now })
	maps.DeleteFunc(m.answers, func(_ modelRequest, a modelAnswer) bool { return m.now-a.time > fiveMinutesUS })
	maps.DeleteFunc(m.floors, func(_ string, f modelFloor) bool { return m.now-f.time > fiveMinutesUS })
	for version, v := range m.versions {
		if len(v.events) > 0 && m.now-v.time >= m.historyUS {
			m.trimmed = max(m.trimmed, int64(version))
		}
	}
}

// allOperations returns the operations of both branches, each followed by those nested in it.
func allOperations(txn *quoratev1.Txn) (all []*quoratev1.Operation) {
	for _, op := range slices.Concat(txn.GetThen(), txn.GetOtherwise()) {
		all = append(append(all, op), allOperations(op.GetTxn())...)
	}
	return all
}

// overdueNamed returns the overdue keys that txn names, in the order it names them.
func (m *model) overdueNamed(txn *quoratev1.Txn) (due []string) {
	name := func(named func(string) bool) {
		due = append(due, sortedKeys(m.keys, func(key string) bool {
			return named(key) && m.overdue(key) && !slices.Contains(due, key)
		})...)
	}
	for _, op := range append([]*quoratev1.Operation{{Kind: &quoratev1.Operation_Txn{Txn: txn}}}, allOperations(txn)...) {
		for _, c := range op.GetTxn().GetConditions() {
			name(compared(c))
		}
		switch {
		case op.GetPut().GetSequential() || versionRead(op) != 0:
		case op.GetList() != nil:
			name(within(op.GetList().GetRange()))
		case op.GetDelete() != nil:
			name(target(op.GetDelete()))
		case op.GetMove() != nil:
			common := string(op.GetMove().GetSource())
			for !strings.HasPrefix(string(op.GetMove().GetTarget()), common) {
				common = common[:len(common)-1]
			}
			name(func(key string) bool { return strings.HasPrefix(key, common) })
		default:
			name(is(slices.Concat(op.GetGet().GetKey(), op.GetPut().GetKey(), op.GetAdd().GetKey(), op.GetTouch().GetKey())))
		}
	}
	return due
}
