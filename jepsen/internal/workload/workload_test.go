package workload

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// call builds an Op. Times are in milliseconds, and the outcome is OK unless changed.
type call history.Op

func at(start, end int, kind history.Kind, key string) call {
	return call{Kind: kind, Key: key, Outcome: history.OK, Start: ms(start), End: ms(end)}
}

func ms(n int) time.Duration { return time.Duration(n) * time.Millisecond }

func put(start, end int, value string, version int64) call {
	return at(start, end, kindPut, "k").writes(value, version)
}

func get(start, end int, value string, version int64) call {
	return at(start, end, kindGet, "k").sees(value, version)
}

func (c call) writes(value string, version int64) call { c.Value, c.Version = value, version; return c }
func (c call) ends(outcome history.Outcome) call       { c.Outcome = outcome; return c }
func (c call) byAnother() call                         { c.Process++; return c }
func (c call) onOther() call                           { c.Key = "other"; return c }
func (c call) lists(entries ...history.Entry) call     { c.Entries = entries; return c }

// sees with an empty value is an absent key.
func (c call) sees(value string, version int64) call {
	c.Seen = &history.Entry{Found: value != "", Value: value, Version: version}
	return c
}

func judged(w Workload, faults []history.Episode, calls ...call) history.Judgement {
	h := &history.History{Episodes: faults}
	for _, c := range calls {
		c.Workload = w.Name
		h.Ops = append(h.Ops, history.Op(c))
	}
	return w.Judge(h)
}

// verdicts has histories by what they show, each with its violation, or none.
type verdicts map[string]struct {
	want  string
	calls []call
}

func (cases verdicts) check(t *testing.T, w Workload) {
	t.Helper()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			got := judged(w, nil, c.calls...).Violations
			if c.want == "" && len(got) > 0 || c.want != "" && (len(got) == 0 || got[0].Name != c.want) {
				t.Errorf("got %v, want %q", got, c.want)
			}
		})
	}
}

func doubts(j history.Judgement, text string) bool {
	return slices.ContainsFunc(j.Doubts, func(doubt string) bool { return strings.Contains(doubt, text) })
}

func TestTooFewAnswersAreInconclusive(t *testing.T) {
	for _, w := range All {
		calls := slices.Repeat([]call{at(0, 1, kindPut, "k").ends(history.Unavailable)}, 2*minAnswered)
		if j := judged(w, nil, calls...); !doubts(j, "only 0 calls were answered") {
			t.Errorf("%s: doubts are %q", w.Name, j.Doubts)
		}
	}
	if j := judged(register, nil, slices.Repeat([]call{get(0, 0, "", 0)}, minAnswered)...); len(j.Doubts) > 0 {
		t.Errorf("with enough answers, doubts are %q", j.Doubts)
	}
}

func TestAWorkloadThatNeverMetItsPromiseIsInconclusive(t *testing.T) {
	for _, w := range []Workload{ttl, bank, watch, lock, httpLock, queue, group} {
		if j := judged(w, nil, slices.Repeat([]call{get(0, 0, "", 0)}, minAnswered)...); len(j.Doubts) == 0 {
			t.Errorf("%s has no doubt", w.Name)
		}
	}
}

func TestAnErrorThatNoFaultExplainsIsInconclusive(t *testing.T) {
	denied := put(0, 1, "a", 0).ends(history.Rejected)
	denied.Error = "denied"
	if j := judged(register, nil, denied); !doubts(j, "denied") {
		t.Errorf("doubts are %q", j.Doubts)
	}
}

func TestASearchThatTimesOutIsNoPass(t *testing.T) {
	// The read fits no order, which takes trying every subset of the writes to learn.
	ops := []history.Op{history.Op(get(5, 6, "nobody wrote this", 1))}
	for i := range 60 {
		ops = append(ops, history.Op(put(0, 1, fmt.Sprint(i), 0).ends(history.Unknown)))
	}
	hasty := registerModel
	hasty.limit = time.Millisecond
	var j history.Judgement
	if hasty.check(&j, ops, nil); !doubts(j, "timed out") || len(j.Violations) > 0 {
		t.Errorf("got %+v", j)
	}
}

func TestATimelineHasTheWitnessesAndTheOrderThatLeadsUpToThem(t *testing.T) {
	newer, stale := put(2, 3, "b", 2), get(4, 5, "a", 1)
	timeline := judged(register, nil, put(0, 1, "a", 1), newer, stale).Timelines[0]
	if got, want := fmt.Sprint(timeline.Witnesses), fmt.Sprint([]history.Op{history.Op(newer), history.Op(stale)}); got != want {
		t.Errorf("the witnesses are %s, want %s", got, want)
	}
	if order := timeline.Order; len(order) != 2 || order[0].State != "a@1" || order[1].State != "b@2" {
		t.Errorf("the order is %v", order)
	}
}
