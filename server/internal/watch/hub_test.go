package watch

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// rig is a machine, a hub and watchers without goroutines, so that a test decides
// who takes the next step.
type rig struct {
	rapid.TB
	hub     *Hub
	machine *fsm.Machine
	log     []keyChange
}

type keyChange struct {
	key     string
	version int64
}

type rigWatcher struct {
	watcher
	sub       *subscription
	since     int64
	heard     []keyChange
	compacted bool
}

func newRig(t rapid.TB, historyBytes int64) *rig {
	machine := fsm.New()
	r := &rig{TB: t, machine: machine, hub: NewHub(machine, nil)}
	r.apply(&logv1.Command{Kind: &logv1.Command_Configure{Configure: &pb.Settings{HistoryBytes: historyBytes}}})
	return r
}

func (r *rig) apply(cmd *logv1.Command) {
	command, err := proto.Marshal(cmd)
	if err == nil {
		index, _ := r.machine.Position()
		_, err = r.machine.Apply(index+1, 0, [][]byte{command})
	}
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) version() int64 {
	_, version := r.machine.Position()
	return version
}

// put writes distinct keys, in order, under one version.
func (r *rig) put(keys ...string) {
	txn := new(pb.Txn)
	for _, key := range keys {
		txn.Then = append(txn.Then, &pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: []byte(key)}}})
	}
	r.apply(&logv1.Command{Kind: &logv1.Command_Txn{Txn: txn}})
	for _, key := range keys {
		r.log = append(r.log, keyChange{key, r.version()})
	}
}

func (r *rig) walkToTheEnd() {
	for moved := true; moved; {
		moved, _ = r.hub.walk()
	}
}

func (r *rig) join(keys *pb.KeyRange, since int64) *rigWatcher {
	w := &rigWatcher{since: since, sub: r.hub.subscribe(0, keys)}
	w.watcher = watcher{hub: r.hub, Request: Request{Keys: keys, Room: ample()}, mark: fsm.Mark{Version: since}, send: func(res Update) error {
		for _, e := range res.Events {
			w.heard = append(w.heard, keyChange{string(e.Entry.Key), e.Entry.Version})
		}
		if res.Complete {
			r.expectHeard(w, res.Version)
		}
		return nil
	}}
	r.look(w)
	return w
}

// lookIfWoken reports whether the watcher had been woken.
func (r *rig) lookIfWoken(w *rigWatcher) bool {
	select {
	case <-w.sub.wake:
		r.look(w)
		return true
	default:
		return false
	}
}

func (r *rig) look(w *rigWatcher) {
	if w.compacted {
		return
	}
	_, err := w.catchUp(context.Background(), r.hub.collect(w.sub))
	if w.compacted = apierror.Code(err) == pb.ErrorCode_ERROR_CODE_COMPACTED; w.compacted {
		return
	}
	if err != nil || w.open {
		r.Fatalf("the watcher went to sleep at %+v: %v", w.mark, err)
	}
	r.expectHeard(w, w.mark.Version) // what a progress notice would now claim
}

func (r *rig) expectHeard(w *rigWatcher, through int64) {
	want := slices.DeleteFunc(slices.Clone(r.log), func(c keyChange) bool {
		return c.version <= w.since || c.version > through || !within(w.Keys, c.key)
	})
	if !slices.Equal(w.heard, want) {
		r.Fatalf("in versions (%d, %d] of %v the watcher heard %d changes, want %d", w.since, through, w.Keys, len(w.heard), len(want))
	}
}

// manyKeys is more than the hub or a watcher takes in one step.
func manyKeys() []string {
	keys := []string{"a"}
	for i := range 4100 {
		keys = append(keys, fmt.Sprintf("aa%04d", i))
	}
	return append(keys, "b")
}

func TestInAnyOrderOfStepsAWatcherHearsEachChangeOnceOrIsToldItCannot(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shortHistory := rapid.Bool().Draw(t, "short history")
		r := newRig(t, map[bool]int64{true: 2000}[shortHistory])
		largeLeft := rapid.IntRange(-2, 1).Draw(t, "large commands")
		var watchers []*rigWatcher
		withOne := func(do func(i int)) func(*rapid.T) {
			return func(t *rapid.T) {
				if i := rapid.IntRange(0, 3).Draw(t, "watcher"); i < len(watchers) {
					do(i)
				}
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"put": func(t *rapid.T) {
				keys := rapid.SliceOfNDistinct(anyKey.Filter(func(key string) bool { return key != "" }), 1, 3, rapid.ID).Draw(t, "keys")
				r.put(slices.Sorted(slices.Values(keys))...)
			},
			"put many": func(*rapid.T) {
				if largeLeft--; largeLeft >= 0 {
					r.put(manyKeys()...)
				}
			},
			"walk": func(*rapid.T) { r.hub.walk() },
			"join": func(t *rapid.T) {
				watchers = append(watchers, r.join(anyRange.Draw(t, "keys"), r.version()-rapid.Int64Range(0, r.version()).Draw(t, "back")))
			},
			"wake":   withOne(func(i int) { r.lookIfWoken(watchers[i]) }),
			"notice": withOne(func(i int) { r.look(watchers[i]) }),
			"leave": withOne(func(i int) {
				r.hub.unsubscribe(watchers[i].sub)
				watchers = slices.Delete(watchers, i, i+1)
			}),
		})
		r.walkToTheEnd()
		for _, w := range watchers {
			if r.lookIfWoken(w); !w.compacted || !shortHistory {
				r.expectHeard(w, r.version())
			}
		}
	})
}

func TestAWatcherThatJoinsHalfwayThroughTheHubsWalkOfAVersionMissesNoneOfIt(t *testing.T) {
	r := newRig(t, 0)
	r.join(&pb.KeyRange{}, 0)
	r.put(manyKeys()...)
	if r.hub.walk(); r.hub.feeds[0].mark.N == 0 {
		t.Fatal("the hub took the version in one step")
	}
	late := r.join(pb.SingleKeyRange([]byte("a")), 0)
	r.walkToTheEnd()
	r.lookIfWoken(late)
	r.expectHeard(late, 1)
}

func TestAWatcherOfQuietKeysIsNeitherWokenNorLeftBehindByHistory(t *testing.T) {
	r := newRig(t, 2000)
	quiet := r.join(pb.PrefixRange([]byte("quiet/")), 0)
	for range 100 {
		r.put("busy")
		if r.walkToTheEnd(); r.lookIfWoken(quiet) {
			t.Fatal("a change to another key woke the watcher")
		}
	}
	r.put("quiet/at last")
	r.walkToTheEnd()
	r.lookIfWoken(quiet)
	r.expectHeard(quiet, 101)
}

func TestADeleteLargerThanHistoryEndsOnlyTheWatchesOfItsKeys(t *testing.T) {
	r := newRig(t, 1<<14)
	keys := make([]string, 200)
	for i := range keys {
		keys[i] = fmt.Sprintf("b%03d", i)
	}
	r.put(keys...)
	before, inside, after := r.join(pb.PrefixRange([]byte("a")), 1), r.join(pb.SingleKeyRange([]byte("b199")), 1), r.join(pb.PrefixRange([]byte("c")), 1)

	all := &pb.DeleteOp{Target: &pb.DeleteOp_Range{Range: pb.PrefixRange([]byte("b"))}}
	r.put("other")
	r.apply(&logv1.Command{Kind: &logv1.Command_Txn{Txn: &pb.Txn{Then: []*pb.Operation{{Kind: &pb.Operation_Delete{Delete: all}}}}}})
	r.put("c") // which trims the delete before the hub has seen it
	r.walkToTheEnd()
	if r.lookIfWoken(before) || !r.lookIfWoken(inside) || !r.lookIfWoken(after) {
		t.Fatal("the wrong watchers were woken")
	}
	if r.look(before); before.compacted || !inside.compacted || after.compacted || len(after.heard) != 1 {
		t.Errorf("compacted: %t, %t and %t, want only the second; the third heard %v", before.compacted, inside.compacted, after.compacted, after.heard)
	}
}
