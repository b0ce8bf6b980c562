package fsm

import (
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// MaxFeatureLevel returns the highest level of commands and snapshots that this release knows.
func MaxFeatureLevel() uint32 { return 0 }

func checkFeatureLevel(level uint32) error {
	if level > MaxFeatureLevel() {
		return fmt.Errorf("feature level %d is above this release's %d: upgrade this node", level, MaxFeatureLevel())
	}
	return nil
}

// checkKnown refuses a command that this release would not apply as its author meant.
func checkKnown(cmd *logv1.Command) error {
	if err := checkFeatureLevel(max(cmd.GetFeatureLevel(), cmd.GetConfigure().GetFeatureLevel())); err != nil {
		return err
	}
	if cmd.GetKind() == nil {
		return errors.New("unknown kind of command: upgrade this node")
	}
	for _, c := range cmd.GetTxn().GetConditions() {
		if c.GetOperand() == nil {
			return errors.New("unknown operand in a condition: upgrade this node")
		}
	}
	for op := range operations(cmd.GetTxn()) {
		if op.GetKind() == nil {
			return errors.New("unknown kind of operation: upgrade this node")
		}
	}
	return nil
}

// applyOnce returns cmd's encoded result, and runs it unless it has run before.
func (s *state) applyOnce(cmd *logv1.Command, roomForLargeResult bool) ([]byte, error) {
	if _, refusal := s.tokenOf(cmd.GetCredential()); refusal != nil {
		return s.encode(&logv1.Result{Error: refusal})
	}
	request := cmd.GetRequestId()
	if request == nil {
		return s.encode(s.run(cmd, loggedAllowance(roomForLargeResult)))
	}
	id := receiptID{clientID{cmd.GetCredential(), string(request.GetClient())}, request.GetSequence()}
	floor := s.receipts.confirm(id.client, request.GetLowestAwaited(), s.now)
	if OnlyConfirms(cmd) {
		return s.encode(&logv1.Result{})
	}

	var refusal *quoratev1.Error
	fits, fitsLarge := s.receipts.room(id, request.GetLowestAwaited())
	switch known, ok := s.receipts.byID.get(id); {
	case id.sequence == floorSequence:
		refusal = invalidf("the sequence of a request id counts from 1")
	case id.sequence < floor:
		refusal = quoratev1.Errorf(quoratev1.ErrorCode_ERROR_CODE_TOO_LATE,
			"request %d came after its client had confirmed it; an earlier copy may have been applied", id.sequence)
	case ok && known.fingerprint == cmd.GetFingerprint():
		if refusal = loggedAllowance(roomForLargeResult).checkResult(min(len(known.result), maxResultBytes)); refusal != nil {
			break
		}
		// Protobuf merges messages that are laid end to end.
		return proto.MarshalOptions{}.MarshalAppend(slices.Clip(known.result), &logv1.Result{Replayed: true})
	case ok:
		refusal = invalidf("the request id was already used for a different request: give each request its own")
	case request.GetFirstSentUs() != 0 && outlived(request.GetFirstSentUs(), s.now):
		refusal = quoratev1.Errorf(quoratev1.ErrorCode_ERROR_CODE_TOO_LATE,
			"request %d was first sent over five minutes ago; an earlier copy may have been applied", id.sequence)
	case !fits:
		refusal = quoratev1.Errorf(quoratev1.ErrorCode_ERROR_CODE_OVERLOADED,
			"the %d MiB of memory for unconfirmed results is full: back off, then try again", maxReceiptBytes>>20)
	}
	if refusal != nil {
		return s.encode(&logv1.Result{Error: refusal})
	}

	res := s.run(cmd, loggedAllowance(roomForLargeResult && fitsLarge))
	result, err := s.encode(res)
	if err == nil && res.GetError().GetCode() != quoratev1.ErrorCode_ERROR_CODE_OVERLOADED { // a retry may find room
		s.receipts.set(id, receipt{timeUS: s.now, fingerprint: cmd.GetFingerprint(), result: result})
	}
	return result, err
}

// OnlyConfirms reports whether cmd is the empty transaction, which a client sends
// for the sake of its request id.
func OnlyConfirms(cmd *logv1.Command) bool {
	txn := cmd.GetTxn()
	return txn != nil && len(txn.GetConditions())+len(txn.GetThen())+len(txn.GetOtherwise()) == 0
}

func (s *state) run(cmd *logv1.Command, allowed allowance) *logv1.Result {
	if refusal := s.admit(cmd); refusal != nil {
		return &logv1.Result{Error: refusal}
	}
	s.expireNamed(cmd)
	var res *logv1.Result
	switch kind := cmd.GetKind().(type) {
	case *logv1.Command_Txn:
		res = s.runTxn(kind.Txn, s.now, allowed)
	case *logv1.Command_Expire:
		s.expire(kind.Expire)
		res = &logv1.Result{}
	case *logv1.Command_Configure:
		s.settings = s.settings.changed(kind.Configure)
		res = &logv1.Result{Settings: s.settings.stored(), Changed: true}
	case *logv1.Command_GrantLease:
		res = s.grantLease(kind.GrantLease, cmd.GetCredential())
	case *logv1.Command_RenewLease:
		res = s.withLease(kind.RenewLease, s.renewLease)
	case *logv1.Command_RevokeLease:
		res = s.withLease(kind.RevokeLease, s.revokeLease)
	case *logv1.Command_InspectLease:
		res = s.withLease(kind.InspectLease, func(l lease) *logv1.Result { return s.inspectLease(l, s.now) })
	case *logv1.Command_CreateToken:
		res = s.createToken(kind.CreateToken)
	case *logv1.Command_RevokeToken:
		res = s.revokeToken(kind.RevokeToken)
	case *logv1.Command_OpenCache:
		res = s.openCache(kind.OpenCache, cmd.GetCredential())
	case *logv1.Command_RenewCache:
		res = s.renewCache(kind.RenewCache)
	case *logv1.Command_CloseCache:
		res = s.closeCache(kind.CloseCache)
	}
	s.history.trimToSize(s.settings.historyBytes, s.version)
	return res
}

func (s *state) encode(res *logv1.Result) ([]byte, error) {
	res.Index, res.TimeUs, res.Version = s.index, s.now, s.version
	return proto.Marshal(res)
}
