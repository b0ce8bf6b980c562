package apply

import (
	"fmt"
	"slices"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
)

const (
	// BatchFormat is the format of the entries that this release writes, and the newest that it reads.
	BatchFormat = 1
	// commandsField is the number of Batch.commands.
	commandsField = 4
)

// DecodeBatch returns what a log entry holds. The commands share the entry's memory.
func DecodeBatch(entry *raft.Log) (*raftpb.Batch, error) {
	batch := new(raftpb.Batch)
	if entry.Type != raft.LogCommand {
		return batch, nil
	}
	if err := unmarshalInPlace(entry.Data, batch); err != nil {
		return nil, fmt.Errorf("log entry %d cannot be read: %w", entry.Index, err)
	}
	if batch.Format > BatchFormat {
		return nil, storage.TooNew(fmt.Sprint("log entry ", entry.Index), batch.Format, BatchFormat)
	}
	return batch, nil
}

// unmarshalInPlace is proto.Unmarshal, which would copy every command.
func unmarshalInPlace(data []byte, batch *raftpb.Batch) error {
	for len(data) > 0 {
		number, kind, n := protowire.ConsumeField(data)
		if n < 0 {
			return protowire.ParseError(n)
		}
		if number == commandsField && kind == protowire.BytesType {
			_, _, tagBytes := protowire.ConsumeTag(data)
			command, _ := protowire.ConsumeBytes(data[tagBytes:])
			batch.Commands = append(batch.Commands, slices.Clip(command))
		} else if err := (proto.UnmarshalOptions{Merge: true}).Unmarshal(data[:n], batch); err != nil {
			return err
		}
		data = data[n:]
	}
	return nil
}
