package fsm

import (
	"errors"
	"fmt"
	"slices"

	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// entryDecoder decodes the commands of one log entry after another, into the same memory.
type entryDecoder struct {
	wire     wire.Decoder
	commands []logv1.Command
}

// decode fills d.commands. They point into the entry and last until reset, so the state must
// copy what it keeps of them.
func (d *entryDecoder) decode(index uint64, encoded [][]byte) error {
	d.commands = slices.Grow(d.commands, len(encoded))[:len(encoded)]
	for i := range encoded {
		err := d.wire.Command(encoded[i], &d.commands[i])
		if err != nil {
			err = fmt.Errorf("cannot be decoded, so the log is damaged: %w", err)
		} else {
			err = checkKnown(&d.commands[i])
		}
		if err != nil {
			return fmt.Errorf("command %d of log entry %d: %w", i, index, err)
		}
	}
	return nil
}

func (d *entryDecoder) reset() {
	d.wire.Reset()
	clear(d.commands)
	d.commands = d.commands[:0]
}

// checkKnown refuses a command that this release would not apply as its author meant.
func checkKnown(cmd *logv1.Command) error {
	if err := checkFeatureLevel(max(cmd.GetFeatureLevel(), cmd.GetConfigure().GetFeatureLevel())); err != nil {
		return err
	}
	if cmd.GetKind() == nil {
		return errors.New("unknown kind of command: upgrade this node")
	}
	return checkKnownTxn(cmd.GetTxn())
}

func checkKnownTxn(txn *pb.Txn) error {
	if slices.ContainsFunc(txn.GetConditions(), func(c *pb.Condition) bool { return c.GetOperand() == nil }) {
		return errors.New("unknown operand in a condition: upgrade this node")
	}
	for _, branch := range [...][]*pb.Operation{txn.GetThen(), txn.GetOtherwise()} {
		for _, op := range branch {
			switch kind := op.GetKind().(type) {
			case nil:
				return errors.New("unknown kind of operation: upgrade this node")
			case *pb.Operation_Txn:
				if err := checkKnownTxn(kind.Txn); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
