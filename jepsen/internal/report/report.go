package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// The verdicts.
const (
	Pass         = "pass"
	Violation    = "violation"
	Inconclusive = "inconclusive"
)

// Report is a history with all that was made of it.
type Report struct {
	*history.History
	Judgements []history.Judgement
}

// Verdict returns the worst of the judgements' verdicts.
func (r Report) Verdict() string { return verdictOf(r.Judgements...) }

func verdictOf(judgements ...history.Judgement) string {
	switch {
	case slices.ContainsFunc(judgements, func(j history.Judgement) bool { return len(j.Violations) > 0 }):
		return Violation
	case slices.ContainsFunc(judgements, func(j history.Judgement) bool { return len(j.Doubts) > 0 }):
		return Inconclusive
	}
	return Pass
}

// Setting says in a line what was run.
func (r Report) Setting() string {
	return fmt.Sprintf("%d calls on %d nodes in %s, consistency %s via %s, seed %d",
		len(r.Ops), r.Plan.Nodes, Seconds(r.length()), r.Plan.Consistency, r.Plan.Via, r.Plan.Seed)
}

func (r Report) length() (end time.Duration) {
	for _, op := range r.Ops {
		end = max(end, op.End)
	}
	for _, e := range r.Episodes {
		end = max(end, e.End)
	}
	return end
}

// During names the fault under which a call ended, if any.
func (r Report) During(op history.Op) string {
	for _, e := range r.Episodes {
		if e.Start <= op.End && op.End <= e.End {
			return "during " + e.Name()
		}
	}
	return ""
}

// Text returns a line for each subject, with its doubts and its first violation,
// and then the verdict.
func (r Report) Text() string {
	var text strings.Builder
	line := func(format string, args ...any) { text.WriteString(printable(fmt.Sprintf(format, args...)) + "\n") }
	for _, j := range r.Judgements {
		line("%-9s %-13s %s", j.Subject, verdictOf(j), j.Summary)
		for _, v := range j.Violations[:min(1, len(j.Violations))] {
			line("    %s: %s", v.Name, v.Detail)
			for _, op := range v.Witnesses {
				line("      %s, %s: %v", span(op), caller(op), op)
			}
		}
		for _, doubt := range j.Doubts {
			line("    %s", doubt)
		}
	}
	line("%s: %s", strings.ToUpper(r.Verdict()), r.Setting())
	return text.String()
}

// printable replaces whatever could break a line or drive a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if strconv.IsPrint(r) {
			return r
		}
		return '\uFFFD'
	}, text)
}

// Seconds returns a time in a run, such as "12.3s".
func Seconds(d time.Duration) string { return fmt.Sprintf("%.1fs", d.Seconds()) }

func span(op history.Op) string {
	return fmt.Sprintf("%.4fs to %.4fs", op.Start.Seconds(), op.End.Seconds())
}

func took(op history.Op) string { return fmt.Sprintf("%.1fms", (op.End-op.Start).Seconds()*1000) }

func caller(op history.Op) string {
	if op.Node == "" {
		return fmt.Sprintf("process %d", op.Process)
	}
	return fmt.Sprintf("process %d at %s", op.Process, op.Node)
}
