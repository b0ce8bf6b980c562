package fsm

import (
	"bytes"
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// decode returns a command that lasts as long as encoded and room do.
func decode(encoded []byte, room *plainWrite) (*logv1.Command, error) {
	if room.decode(encoded) {
		return &room.command, nil
	}
	cmd := &logv1.Command{}
	if err := proto.Unmarshal(encoded, cmd); err != nil {
		return nil, fmt.Errorf("cannot be decoded, so the log is damaged: %w", err)
	}
	return cmd, checkKnown(cmd)
}

// plainWrite is room for the commonest command: one put, with at most one condition on a
// version. Protobuf's decoder would allocate each of these parts on every node, which costs
// more than running the command.
type plainWrite struct {
	command    logv1.Command
	id         quoratev1.RequestId
	txnKind    logv1.Command_Txn
	txn        quoratev1.Txn
	conditions [1]*quoratev1.Condition
	condition  quoratev1.Condition
	version    quoratev1.Condition_Version
	then       [1]*quoratev1.Operation
	operation  quoratev1.Operation
	putKind    quoratev1.Operation_Put
	put        quoratev1.PutOp
}

// decode does to a zero plainWrite what proto.Unmarshal would, or reports that it has met
// something else. Only the value is copied, since only that is kept.
func (w *plainWrite) decode(encoded []byte) bool {
	r := fields(encoded)
	w.command.Credential = int64(r.varint(16))
	if txn, ok := r.bytes(4); !ok || !w.decodeTxn(txn) {
		return false
	}
	if id, ok := r.bytes(1); ok && !w.decodeID(id) {
		return false
	}
	w.command.Fingerprint = r.fixed64(2)
	return len(r) == 0
}

func (w *plainWrite) decodeID(r fields) bool {
	w.command.RequestId = &w.id
	w.id.Client, _ = r.bytes(1)
	w.id.Sequence, w.id.LowestAwaited, w.id.FirstSentUs = r.varint(2), r.varint(3), int64(r.varint(4))
	return len(r) == 0
}

func (w *plainWrite) decodeTxn(r fields) bool {
	w.command.Kind, w.txnKind.Txn = &w.txnKind, &w.txn
	if condition, ok := r.bytes(1); ok && !w.decodeCondition(condition) {
		return false
	}
	operation, _ := r.bytes(2)
	put, ok := operation.bytes(3)
	return ok && len(operation) == 0 && len(r) == 0 && w.decodePut(put)
}

func (w *plainWrite) decodeCondition(r fields) bool {
	w.txn.Conditions, w.conditions[0], w.condition.Operand = w.conditions[:], &w.condition, &w.version
	w.condition.Key, _ = r.bytes(1)
	hasOperand := len(r) > 0
	w.version.Version = int64(r.varint(3))
	return hasOperand && len(r) == 0
}

func (w *plainWrite) decodePut(r fields) bool {
	w.txn.Then, w.then[0], w.operation.Kind, w.putKind.Put = w.then[:], &w.operation, &w.putKind, &w.put
	w.put.Key, _ = r.bytes(1)
	value, _ := r.bytes(2)
	w.put.Value = bytes.Clone(value)
	return len(r) == 0 || proto.UnmarshalOptions{Merge: true}.Unmarshal(r, &w.put) == nil // the rarer fields
}

// fields is what is left of an encoded message. Each method takes the next field if it has
// the given number and type, and otherwise leaves it and returns zero.
type fields []byte

// after returns what follows a tag, or nil if that is not next.
func (r *fields) after(number protowire.Number, kind protowire.Type) []byte {
	if tag, n := protowire.ConsumeVarint(*r); n > 0 && tag == protowire.EncodeTag(number, kind) {
		return (*r)[n:]
	}
	return nil
}

func (r *fields) varint(number protowire.Number) uint64 {
	rest := r.after(number, protowire.VarintType)
	value, n := protowire.ConsumeVarint(rest)
	if n > 0 {
		*r = rest[n:]
	}
	return value
}

func (r *fields) fixed64(number protowire.Number) uint64 {
	rest := r.after(number, protowire.Fixed64Type)
	value, n := protowire.ConsumeFixed64(rest)
	if n > 0 {
		*r = rest[n:]
	}
	return value
}

func (r *fields) bytes(number protowire.Number) (value fields, ok bool) {
	rest := r.after(number, protowire.BytesType)
	value, n := protowire.ConsumeBytes(rest)
	if n > 0 {
		*r = rest[n:]
	}
	return value, n > 0
}
