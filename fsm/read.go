package fsm

import (
	"math"

	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	"github.com/quorate-kv/quorate/fsm/internal/txn"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

// The Expire that a read returns ends once it has passed either bound.
const (
	maxReportedKeys  = 1024
	maxReportedBytes = 256 << 10
)

// readBudget bounds only the result, since a long read holds up nothing else.
func readBudget(cmd *logv1.Command, pace, reserve func(int) bool) txn.Budget {
	resultBytes := min(max(cmd.GetMaxResultBytes(), txn.MaxResultBytes), math.MaxInt32)
	return txn.Budget{ResultBytes: int(resultBytes), CountedKeys: math.MaxInt64, ScannedKeys: math.MaxInt64, Pace: pace, Reserve: reserve}
}

// Read runs a transaction without writes, or reads leases, at the later of
// now and the state's own time. It changes nothing, so an overdue key or lease
// shows as present with no time left. If cmd names any that were overdue at now,
// overdue is the command that removes a bounded share of them. So a caller that
// keeps now fixed gets to a clean read, however fast other keys fall due.
//
// The command must be for the keyspace's tenant, and so must the one that carries overdue.
func (k Keyspace) Read(now int64, cmd *logv1.Command) (res *logv1.Result, overdue *logv1.Expire) {
	return k.ReadPaced(now, cmd, nil, nil)
}

// ReadPaced is Read for a caller that shares its processor. A read that may be long calls pace with
// the number of keys that it is about to go through, and holds up nothing if that waits. If pace
// returns false, the read ends, and its result means nothing. The same goes for reserve, which may
// be nil, and is asked for the memory of a full page or a sort before that is allocated.
func (k Keyspace) ReadPaced(now int64, cmd *logv1.Command, pace func(keys int) bool, reserve func(bytes int) bool) (res *logv1.Result, overdue *logv1.Expire) {
	return k.read(new(Arena), now, command.Classify(cmd), pace, reserve)
}

func (k Keyspace) read(arena *Arena, now int64, class command.Class, pace, reserve func(int) bool) (*logv1.Result, *logv1.Expire) {
	if class.Scans {
		k = k.Clone() // a scan can be long, and must not hold up Apply
	} else {
		pace = nil
	}
	k.machine.mu.RLock()
	defer k.machine.mu.RUnlock()
	return k.machine.state.read(k.tenant, now, class, readBudget(class.Command, pace, reserve), &arena.arena)
}

// Read is [Keyspace.Read] in the command's tenant.
func (m *Machine) Read(now int64, cmd *logv1.Command) (res *logv1.Result, overdue *logv1.Expire) {
	return m.Keyspace(cmd.GetTenant()).Read(now, cmd)
}

// Arena is memory for the result of a read. The zero value is ready for use.
type Arena struct{ arena txn.Arena }

// ReadIn is [Machine.Read] for a caller with many reads, which has classified the command already.
// The result is valid until the arena is used again.
func (m *Machine) ReadIn(arena *Arena, now int64, class command.Class) (res *logv1.Result, overdue *logv1.Expire) {
	return m.Keyspace(class.Command.GetTenant()).read(arena, now, class, nil, nil)
}

func (s *state) read(tenant, asked int64, class command.Class, budget txn.Budget, arena *txn.Arena) (res *logv1.Result, overdue *logv1.Expire) {
	now := max(asked, s.now)
	switch in, refusal := s.enter(command.SenderOf(class.Command), now); {
	case class.Command.GetTenant() != tenant:
		res = refused(refuse.OtherTenant.With())
	case refusal != nil:
		res = refused(refusal)
	default:
		res, overdue = in.runRead(class, asked, now, budget, arena)
	}
	refuse.Word(res)
	res.Index, res.TimeUs, res.Version = s.index, now, s.version()
	return res, overdue
}

func (s scope) runRead(class command.Class, asked, now int64, budget txn.Budget, arena *txn.Arena) (res *logv1.Result, overdue *logv1.Expire) {
	cmd := class.Command
	if refusal := s.authorize(class); refusal != nil {
		return refused(refusal), nil
	}
	switch kind := cmd.GetKind().(type) {
	case *logv1.Command_InspectLease:
		return s.readLease(kind.InspectLease, now, cmd.GetAllKeys(), budget)
	case *logv1.Command_ListLeases:
		return s.listLeases(kind.ListLeases, now, budget)
	}
	if cmd.GetTxn() == nil || class.Writes {
		return refused(refuse.NotARead.With()), nil
	}
	if s.leases.NextDeadline() <= asked {
		overdue = s.reportOverdue(class, asked)
	}
	return txn.Run(s.env(now, budget), cmd.GetTxn(), arena), overdue
}

// reportOverdue returns an Expire for the overdue keys that a read names, if any.
func (s scope) reportOverdue(class command.Class, now int64) *logv1.Expire {
	var (
		keys [][]byte
		size int
		seen = map[*mvcc.Entry]bool{}
	)
	for _, named := range txn.LiveSpans(class, s.keys.Version()) {
		for e := range s.leases.OverdueIn(named, now) {
			if seen[e] {
				continue
			}
			seen[e] = true
			keys = append(keys, []byte(e.Key()))
			if size += len(e.Key()); len(keys) == maxReportedKeys || size >= maxReportedBytes {
				return &logv1.Expire{Keys: keys}
			}
		}
	}
	if keys == nil {
		return nil
	}
	return &logv1.Expire{Keys: keys}
}
