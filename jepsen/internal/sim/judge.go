package sim

import (
	"fmt"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
	"github.com/quorate-kv/quorate/jepsen/internal/report"
)

// Judge judges what happened to a cluster.
func Judge(r *Record) report.Report {
	judgements := []history.Judgement{r.JudgeNodes(), judgeCoverage(r)}
	for _, w := range r.workloads {
		judgements = append(judgements, w.Judge(&r.History))
	}
	return report.Report{History: &r.History, Judgements: judgements}
}

// judgeCoverage doubts a run in which one of the simulation's own checks had nothing to check.
func judgeCoverage(r *Record) history.Judgement {
	j := history.Judgement{
		Subject: "liveness",
		Summary: fmt.Sprintf("%d faults, %d terms; %d writes had to commit, and took up to %.0f%% of their bound", len(r.Episodes), r.Terms, r.Checks, 100*r.Closest),
	}
	if r.Terms == 0 {
		j.Doubt("no node logged %q with its own name", saysNewLeader)
	}
	if r.Checks == 0 {
		j.Doubt("no write was seen to commit in time")
	}
	return j
}
