package forward

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
)

// A group of several commands stays within these bounds. They are a quarter of a log entry's,
// so that whole groups fill most of one.
const (
	MaxGroupCommands = 256
	MaxGroupBytes    = 256 << 10
)

// lengthBytes is the size of the length before each part of a group.
const lengthBytes = 4

var errBadGroup = errors.New("a group of commands or results is malformed")

// Group is the body or the answer of [OpWriteGroup]: encoded messages, each after its length.
type Group []byte

// Append adds the message that encode appends to its argument.
func (g Group) Append(encode func([]byte) []byte) Group {
	start := len(g) + lengthBytes
	g = encode(append(g, make([]byte, lengthBytes)...))
	binary.BigEndian.PutUint32(g[start-lengthBytes:], uint32(len(g)-start))
	return g
}

// Join returns the group of some messages.
func Join(parts [][]byte) Group {
	size := 0
	for _, part := range parts {
		size += lengthBytes + len(part)
	}
	g := make(Group, 0, size)
	for _, part := range parts {
		g = append(binary.BigEndian.AppendUint32(g, uint32(len(part))), part...)
	}
	return g
}

// Split returns the group's messages, which share its memory.
func (g Group) Split() ([][]byte, error) {
	count := 0
	for rest := g; len(rest) > 0; count++ {
		if count == MaxGroupCommands || len(rest) < lengthBytes || int64(binary.BigEndian.Uint32(rest)) > int64(len(rest)-lengthBytes) {
			return nil, errBadGroup
		}
		_, rest = rest.cut()
	}
	parts := make([][]byte, count)
	for i := range parts {
		parts[i], g = g.cut()
	}
	return parts, nil
}

// cut takes the first message off a group that has one.
func (g Group) cut() (first []byte, rest Group) {
	end := lengthBytes + int(binary.BigEndian.Uint32(g))
	return slices.Clip(g[lengthBytes:end]), g[end:]
}

// Write has the leader log the n commands of a group, and returns an encoded result for each.
// An empty one means that its command was not logged, since it has to wait for a near cache.
// That command must be sent again in a group of its own, which does wait, and which a leader of
// any release takes. Its errors are raftstore's.
func Write(ctx context.Context, leader Leader, commands Group, n int) ([][]byte, error) {
	if n == 1 {
		lone, _ := commands.cut()
		result, err := leader.OnLeader(ctx, OpWrite, lone)
		return [][]byte{result}, err
	}
	answer, err := leader.OnLeader(ctx, OpWriteGroup, commands)
	if err != nil {
		return nil, err
	}
	results, err := Group(answer).Split()
	if len(results) != n {
		return nil, errBadGroup
	}
	return results, err
}
