package fsm

import (
	"fmt"

	"github.com/quorate-kv/quorate/fsm/internal/dedup"
	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	"github.com/quorate-kv/quorate/fsm/internal/txn"
	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

const (
	// maxEntryResultBytes is how much one log entry returns before it takes no more
	// large results. Every node builds them all at once.
	maxEntryResultBytes = 32 << 20
	// maxLoggedCount is how many keys a logged command may count. Counting folders takes a
	// search for each, and no node does anything else meanwhile.
	maxLoggedCount = 100_000
	// Once the commands of one log entry have scanned maxEntryScannedKeys, each further one
	// may scan only fewScannedKeys.
	maxEntryScannedKeys = 500_000
	fewScannedKeys      = 256
	// usualResultBytes is room for the result of a put, or of a swap that succeeds.
	usualResultBytes = 32
)

// Apply applies one log entry, and returns an encoded [logv1.Result] for each
// encoded [logv1.Command]. An error means that this release cannot apply the
// entry: the node must stop, since skipping it would fork the state.
func (m *Machine) Apply(index uint64, now int64, commands [][]byte) ([][]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.applier == nil {
		m.applier = new(applier)
	}
	a := m.applier
	defer a.reset()
	if err := a.decoder.decode(index, commands); err != nil {
		return nil, err
	}
	a.state, a.results = m.state, make([]byte, 0, len(commands)*usualResultBytes)
	a.index, a.now = index, max(a.now, now)
	for i := range a.decoder.commands {
		a.applyOnce(command.Classify(&a.decoder.commands[i]))
		a.ends = append(a.ends, len(a.results))
		// Only now, since a token can revoke itself, and that leaves a record too.
		if _, revokes := a.decoder.commands[i].GetKind().(*logv1.Command_RevokeToken); revokes {
			a.retireRevoked()
		}
	}
	a.tenants.reindex(a.settings)

	results, start := make([][]byte, len(commands)), 0
	for i, end := range a.ends {
		results[i], start = a.results[start:end:end], end
	}
	for _, i := range a.unworded {
		results[i] = a.word(results[i])
	}
	return results, nil
}

// applier applies the commands of one log entry to a state. The next entry uses its memory again.
type applier struct {
	*state
	decoder entryDecoder
	arena   txn.Arena // of the command that is running
	results []byte    // encoded and laid end to end; the caller gets these
	ends    []int     // of each result
	scanned int64     // keys, by the entry's transactions so far
	// unworded lists the results that may have a refusal in place of an error. They get their
	// words last, since the size of an entry's results decides what its commands do.
	unworded []int
}

// reset lets go of the entry, its results and the state.
func (a *applier) reset() {
	a.decoder.reset()
	a.state, a.arena, a.results, a.scanned = nil, txn.Arena{}, nil, 0
	a.ends, a.unworded = a.ends[:0], a.unworded[:0]
}

// OnlyConfirms reports whether cmd is the empty transaction, which a client sends
// for the sake of its request id.
func OnlyConfirms(cmd *logv1.Command) bool { return command.Classify(cmd).Empty }

// applyOnce answers a command, and runs it unless it has run before.
func (a *applier) applyOnce(class command.Class) {
	cmd, roomForLarge := class.Command, len(a.results) < maxEntryResultBytes
	s, refusal := a.enter(command.SenderOf(cmd), a.now)
	if refusal != nil {
		a.answer(refused(refusal))
		return
	}
	if cmd.GetRequestId() == nil {
		a.answer(a.run(s, class, loggedBudget(roomForLarge)))
		return
	}
	a.tenants.touch(s.tenant) // its dedup table may change, even if nothing runs
	request := s.dedup.Confirm(&class, a.now, s.dedupLimit())
	if class.Empty { // the only command without writes that a node logs
		a.answer(&logv1.Result{})
		return
	}
	switch admission, refusal := s.dedup.Admit(request, a.foundedUS); {
	case refusal != nil:
		a.answer(refused(refusal))
	case admission.Duplicate:
		a.replay(admission.Result, loggedBudget(roomForLarge))
	default:
		res := a.run(s, class, loggedBudget(roomForLarge && admission.RoomForLarge))
		overloaded := refuse.Overloaded(res.GetRefusal())
		result := a.answer(res)
		if !overloaded { // a retry may find room
			s.dedup.Remember(request, admission, result)
		}
	}
}

// answer adds the next result, and returns it as the dedup table would keep it.
func (a *applier) answer(res *logv1.Result) []byte {
	if a.settings.featureLevel < levelUnwordedRefusals {
		refuse.Word(res)
	} else if res.GetRefusal() != nil {
		a.unworded = append(a.unworded, len(a.ends))
	}
	start := len(a.results)
	res.Index, res.TimeUs, res.Version = a.index, a.now, a.version()
	a.results = wire.AppendResult(a.results, res)
	return a.results[start:]
}

// replay answers with the result of a request's first copy, marked as replayed.
func (a *applier) replay(result []byte, budget txn.Budget) {
	if refusal := budget.CheckResult(min(len(result), txn.MaxResultBytes)); refusal != nil {
		a.answer(refused(refusal))
		return
	}
	// Protobuf merges messages that are laid end to end.
	a.results = wire.AppendResult(append(a.results, result...), &logv1.Result{Replayed: true})
	a.unworded = append(a.unworded, len(a.ends))
}

// word returns an encoded result with an error in place of its refusal, if it has one.
func (a *applier) word(result []byte) []byte {
	var res logv1.Result
	if err := a.decoder.wire.Result(result, &res); err != nil || res.GetRefusal() == nil {
		return result // if it is damaged, whoever decodes it next says so
	}
	refuse.Word(&res)
	return wire.AppendResult(nil, &res)
}

// run checks a command's access, expires what it names, and executes it.
func (a *applier) run(s scope, class command.Class, budget txn.Budget) *logv1.Result {
	if refusal := s.authorize(class); refusal != nil {
		return refused(refusal)
	}
	s.keys.SetAuthor(s.author())
	s.expireNamed(class)
	if budget.ScannedKeys = txn.MaxScannedKeys; a.scanned >= maxEntryScannedKeys {
		budget.ScannedKeys = fewScannedKeys
	}
	res := s.execute(class.Command, budget, &a.arena)
	a.scanned += a.arena.TakeScanned()
	s.settle()
	if s.id != 0 {
		refuse.ForTenant(res.GetRefusal(), s.name)
	}
	return res
}

func (s scope) execute(cmd *logv1.Command, budget txn.Budget, arena *txn.Arena) *logv1.Result {
	switch kind := cmd.GetKind().(type) {
	case *logv1.Command_Txn:
		return txn.Run(s.env(s.now, budget), kind.Txn, arena)
	case *logv1.Command_Expire:
		return s.expire(kind.Expire)
	case *logv1.Command_Configure:
		return s.configure(kind.Configure, cmd.GetIdFloor())
	case *logv1.Command_GrantLease:
		return s.grantLease(cmd.GetChosenLease(), kind.GrantLease, cmd.GetCredential())
	case *logv1.Command_RenewLease:
		return s.withLease(kind.RenewLease, s.renewLease)
	case *logv1.Command_RevokeLease:
		return s.withLease(kind.RevokeLease, s.revokeLease)
	case *logv1.Command_InspectLease:
		return s.withLease(kind.InspectLease, s.inspectLease)
	case *logv1.Command_ListLeases:
		res, _ := s.listLeases(kind.ListLeases, s.now, budget) // at the log's time, it reports nothing
		return res
	case *logv1.Command_Compact:
		refusal := s.keys.Compact(kind.Compact)
		return &logv1.Result{Refusal: refusal, Changed: refusal == nil}
	case *logv1.Command_RaiseVersion:
		return &logv1.Result{Changed: s.keys.RaiseVersion(kind.RaiseVersion)}
	case *logv1.Command_CreateToken:
		return s.createToken(kind.CreateToken)
	case *logv1.Command_RevokeToken:
		return s.revokeToken(kind.RevokeToken)
	case *logv1.Command_RotateToken:
		return s.rotateToken(kind.RotateToken)
	case *logv1.Command_CreateTenant:
		return s.createTenant(kind.CreateTenant)
	case *logv1.Command_SetTenant:
		return s.withTenant(kind.SetTenant.GetName(), func(in scope) *logv1.Result { return in.setTenant(kind.SetTenant) })
	case *logv1.Command_RemoveTenant:
		return s.withTenant(kind.RemoveTenant, scope.removeTenant)
	case *logv1.Command_OpenCache:
		return s.openCache(kind.OpenCache, cmd.GetCredential())
	case *logv1.Command_RenewCache:
		return s.renewCache(kind.RenewCache)
	case *logv1.Command_CloseCache:
		return s.closeCache(kind.CloseCache)
	}
	panic(fmt.Sprintf("the state machine cannot execute a %T", cmd.GetKind())) // decode lets no unknown kind through
}

func (s scope) env(now int64, budget txn.Budget) txn.Env {
	// With its id added, each tenant takes the others' cursors for those of another cluster.
	return txn.Env{Keys: s.keys, Leases: s.leases, Now: now, FoundedUS: s.foundedUS + s.id, QuotaBytes: s.quota(), Budget: budget}
}

func loggedBudget(roomForLarge bool) txn.Budget {
	if roomForLarge {
		return txn.Budget{ResultBytes: txn.MaxResultBytes, CountedKeys: maxLoggedCount}
	}
	return txn.Budget{ResultBytes: dedup.SmallResultBytes, CountedKeys: maxLoggedCount}
}

func refused(refusal *logv1.Refusal) *logv1.Result { return &logv1.Result{Refusal: refusal} }
