package report

import (
	"fmt"
	"path"
	"slices"

	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
)

// Target is what a figure must reach, and its goal. The zero value asks for nothing.
type Target struct {
	relation   string
	must, goal float64 // goal is 0 if there is none
}

// AtLeast asks for must or more.
func AtLeast(must float64) Target { return Target{relation: ">=", must: must} }

// Over asks for more than must.
func Over(must float64) Target { return Target{relation: ">", must: must} }

// AtMost asks for must or less.
func AtMost(must float64) Target { return Target{relation: "<=", must: must} }

// Under asks for less than must.
func Under(must float64) Target { return Target{relation: "<", must: must} }

// Aiming adds a goal.
func (t Target) Aiming(goal float64) Target {
	t.goal = goal
	return t
}

func (t Target) moreIsBetter() bool { return t.relation == ">=" || t.relation == ">" }

func (t Target) reaches(value, bound float64) bool {
	if value == bound {
		return t.relation == ">=" || t.relation == "<="
	}
	return value > bound == t.moreIsBetter()
}

// The verdicts.
const short, met, goalMet = "short", "met", "goal met"

func (t Target) verdict(value float64) string {
	switch {
	case t.relation == "":
		return ""
	case !t.reaches(value, t.must):
		return short
	case t.goal != 0 && t.reaches(value, t.goal):
		return goalMet
	}
	return met
}

func (t Target) String() string {
	switch {
	case t.relation == "":
		return ""
	case t.goal == 0:
		return fmt.Sprint(t.relation, " ", t.must)
	}
	return fmt.Sprint(t.relation, " ", t.must, ", goal ", t.goal)
}

// Figure is one number from one round.
type Figure struct {
	Name, Unit string // the name is empty for a row's only figure
	Value      float64
	Target     Target
}

// Kind says what a figure's target is for, and which table shows it.
type Kind int

const (
	// Comparison is a figure of both sides. The target is for Quorate's over etcd's.
	Comparison Kind = iota
	// Alone is a figure of Quorate alone.
	Alone
	// Beside is a figure that each side should meet by itself. All rows of this kind have
	// the same figures.
	Beside
)

// Result is a figure over all rounds.
type Result struct {
	Kind         Kind
	Row, Title   string
	Figure, Unit string // Figure is empty for a row's only one
	Target       Target
	Rounds       map[string][]float64 // by side
}

// Name names the row and the figure.
func (r Result) Name() string { return path.Join(r.Row, r.Figure) }

// median reports false for a side that did not run.
func (r Result) median(side string) (float64, bool) {
	sorted := slices.Sorted(slices.Values(r.Rounds[side]))
	n := len(sorted)
	if n == 0 {
		return 0, false
	}
	return (sorted[(n-1)/2] + sorted[n/2]) / 2, true
}

// verdict judges one side's median, if it ran.
func (r Result) verdict(side string) string {
	median, ran := r.median(side)
	if !ran {
		return ""
	}
	return r.Target.verdict(median)
}

// ratio is Quorate's median over etcd's, if both ran.
func (r Result) ratio() (float64, bool) {
	ours, ran := r.median(cluster.QuorateName)
	theirs, _ := r.median(cluster.EtcdName)
	if !ran || theirs == 0 {
		return 0, false
	}
	return ours / theirs, true
}
