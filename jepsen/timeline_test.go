package jepsen

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

func TestATimelineShowsTheCallsAroundAViolationAndFewOthers(t *testing.T) {
	res, err := judgeText(t, passing(t, func(h *history.History) {
		h.Ops = nil
		for i := range int64(300) {
			start := time.Duration(i) * time.Second
			op := history.Op{Workload: "register", Kind: "put", Key: "k", Value: fmt.Sprint("v", i), Version: i + 1}
			if i == 200 {
				op = history.Op{Workload: "register", Kind: "get", Key: "k", Seen: &history.Entry{Found: true, Value: "v7", Version: 8}}
			}
			op.Start, op.End, op.Outcome = start, start+time.Millisecond, history.OK
			h.Ops = append(h.Ops, op)
		}
	}))
	if err != nil || res.Verdict != Violation {
		t.Fatalf("%v\n%s", err, res.Summary)
	}
	_, page, _ := strings.Cut(read(t, res.Report), "Timeline of register k")
	timeline, _, _ := strings.Cut(page, "</table>")
	for _, want := range []string{
		"put k=v7 →", // which the offender saw
		"put k=v198 →", "put k=v199 → ok (version 200)</code> <b>witness", "get k → v7@8</code> <b>offender", "put k=v201 →",
		"182 not shown", "95 not shown",
	} {
		if !strings.Contains(timeline, want) {
			t.Errorf("the timeline lacks %q", want)
		}
	}
	bars := regexp.MustCompile(`style="left: [\d.]+%; width: ([\d.]+)%"`).FindAllStringSubmatch(timeline, -1)
	if len(bars) == 0 || len(bars) > 30 {
		t.Fatalf("the timeline has %d bars", len(bars))
	}
	for _, bar := range bars {
		if strings.HasPrefix(bar[1], "0.") {
			t.Errorf("a call of a millisecond is %s%% wide", bar[1])
		}
	}
}
