package forward

import (
	"bytes"
	"context"
	"testing"

	"github.com/quorate-kv/quorate/raftstore"
)

func FuzzSplitTakesOnlyWhatJoinMakes(f *testing.F) {
	f.Add([]byte(Join([][]byte{[]byte("first"), nil, []byte("last")})))
	f.Add([]byte(Join(make([][]byte, MaxGroupCommands+1))))
	f.Add([]byte{0xff, 0xff, 0xff, 0xff, 0})
	f.Add([]byte{0, 0})
	f.Fuzz(func(t *testing.T, encoded []byte) {
		parts, err := Group(encoded).Split()
		if err == nil && (len(parts) > MaxGroupCommands || !bytes.Equal(Join(parts), encoded)) {
			t.Errorf("%x is split into %x", encoded, parts)
		}
	})
}

// echo is a leader whose results are the commands.
type echo struct{ op raftstore.Op }

func (e *echo) OnLeader(_ context.Context, op raftstore.Op, body []byte) ([]byte, error) {
	e.op = op
	return body, nil
}

func TestOneCommandIsForwardedAsInTheFirstReleaseAndSeveralAsAGroup(t *testing.T) {
	var commands Group
	for i, want := range []raftstore.Op{OpWrite, OpWriteGroup, OpWriteGroup} {
		commands = commands.Append(func(b []byte) []byte { return append(b, byte(i)) })
		leader := new(echo)
		results, err := Write(t.Context(), leader, commands, i+1)
		if err != nil || leader.op != want || !bytes.Equal(Join(results), commands) {
			t.Errorf("%d commands went as operation %d, and got %x and %v", i+1, leader.op, results, err)
		}
	}
	if _, err := Write(t.Context(), new(echo), commands, 4); err == nil {
		t.Error("an answer with too few results was taken")
	}
}
