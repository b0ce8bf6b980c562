package jepsen

import (
	"fmt"
	"strings"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
	"github.com/quorate-kv/quorate/jepsen/internal/workload"
)

func judge(h *history.History) ([]history.Judgement, error) {
	workloads, err := choose("workload", workload.All, workloadName, h.Plan.Workloads)
	if err != nil {
		return nil, err
	}
	var judgements []history.Judgement
	for _, w := range workloads {
		judgements = append(judgements, w.Judge(h))
	}
	return append(judgements, judgeFaults(h), h.JudgeNodes()), nil
}

// judgeFaults doubts a run unless each of its faults bit.
func judgeFaults(h *history.History) history.Judgement {
	j := history.Judgement{Subject: "faults", Summary: "none"}
	bites := map[string]int{}
	for _, e := range h.Episodes {
		if e.Evidence == "" {
			j.Doubt("%s did not bite", e.Name())
		} else {
			bites[e.Fault]++
		}
	}
	var counts []string
	for _, name := range h.Plan.Faults {
		if bites[name] == 0 {
			j.Doubt("%s never bit", name)
		}
		counts = append(counts, fmt.Sprintf("%d %s", bites[name], name))
		j.Summary = strings.Join(counts, ", ")
	}
	return j
}
