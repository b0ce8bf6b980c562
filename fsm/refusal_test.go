package fsm_test

import (
	"bytes"
	"testing"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func (n *node) raiseLevel() {
	n.accept(&logv1.Command{Kind: &logv1.Command_Configure{Configure: &quoratev1.Settings{FeatureLevel: 1}}})
}

func TestFromLevel1TheStateHasNoWordsOfARefusal(t *testing.T) {
	n := newNode(t)
	n.do("put n 5")
	before := n.apply(parseCommand("a#1: add n 1 max=5"))
	n.raiseLevel()
	after := n.apply(parseCommand("a#2: add n -1 min=5"))
	wantRefusal(t, after, quoratev1.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS, `adding -1 to "n" would give 4, below the minimum of 5`)
	equal(t, "the counter", describeEntry(after.GetError().GetCurrent()), "n=5@1")
	equal(t, "words from level 0", bytes.Contains(snapshot(n.Machine), []byte("above the maximum")), true)
	equal(t, "words from level 1", bytes.Contains(snapshot(n.Machine), []byte("below the minimum")), false)

	n.do("del n")
	n.restart()
	before.Replayed, after.Replayed = true, true
	equalProto(t, "a retry from level 0", n.apply(parseCommand("a#1: add n 1 max=5")), before)
	equalProto(t, "a retry from level 1", n.apply(parseCommand("a#2: add n -1 min=5")), after)
}

func TestCallersGetTheSameResultsAtEitherLevel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		low, high := newNode(t), newNode(t)
		high.raiseLevel()
		var commands [][]byte
		for _, text := range rapid.SliceOfN(rapid.Custom(drawCommand), 1, 30).Draw(t, "entry") {
			commands = append(commands, must(proto.Marshal(parseCommand(text))))
		}
		for index := range uint64(2) { // the second entry retries the first
			got, want := must(high.Apply(index, epoch, commands)), must(low.Apply(index, epoch, commands))
			for i := range want {
				atHigh, atLow := new(logv1.Result), new(logv1.Result)
				equal(t, "decode", proto.Unmarshal(got[i], atHigh), nil)
				equal(t, "decode", proto.Unmarshal(want[i], atLow), nil)
				atHigh.Settings, atLow.Settings = nil, nil // which have the level
				equalProto(t, "result", atHigh, atLow)
			}
		}
	})
}
