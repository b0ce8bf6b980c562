package apply

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// text is a state machine that joins its commands.
type text struct{ value string }

func (m *text) Apply(_ uint64, _ int64, commands [][]byte) ([][]byte, error) {
	m.value += string(bytes.Join(commands, nil))
	return commands, nil
}

func (m *text) Snapshot() io.WriterTo { return strings.NewReader(m.value) }

func (m *text) Restore(r io.Reader) error {
	value, err := io.ReadAll(r)
	m.value = string(value)
	return err
}

func applyCommand(t *testing.T, s *State, term uint64, stamp *raftpb.Stamp, command string) Outcome {
	data, err := proto.Marshal(&raftpb.Batch{Format: BatchFormat, Stamp: stamp, Commands: [][]byte{[]byte(command)}})
	if err != nil {
		t.Fatal(err)
	}
	out, err := s.ApplyEntry(&raft.Log{Index: s.Index() + 1, Term: term, Data: data})
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func TestAnEntryStampedInAnEarlierTermMovesOnlyTheIndex(t *testing.T) {
	machine := new(text)
	s := NewState(machine)
	applyCommand(t, s, 2, &raftpb.Stamp{Term: 2, TimeUs: 10}, "a")
	out := applyCommand(t, s, 4, &raftpb.Stamp{Term: 2, TimeUs: 20}, "b")
	if !errors.Is(out.Err, failure.ErrNotLeader) || machine.value != "a" || s.Index() != 2 || s.Stamp().TimeUs != 10 {
		t.Errorf("the outcome is %v, with %q at index %d and time %d", out.Err, machine.value, s.Index(), s.Stamp().TimeUs)
	}
}

func TestASnapshotCarriesTheIndexAndTheTime(t *testing.T) {
	var body bytes.Buffer
	progress := &raftpb.Progress{Index: 7, Stamp: &raftpb.Stamp{Term: 2, TimeUs: 10}}
	if err := WriteSnapshot(t.Context(), &body, progress, strings.NewReader("state")); err != nil {
		t.Fatal(err)
	}
	machine := new(text)
	s := NewState(machine)
	if err := s.restore(&body); err != nil || machine.value != "state" || s.Index() != 7 || s.Stamp().GetTimeUs() != 10 {
		t.Errorf("restored %q at index %d and %v: %v", machine.value, s.Index(), s.Stamp(), err)
	}
}
