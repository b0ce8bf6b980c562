package history

import "fmt"

// maxViolations bounds the violations kept of one subject. One bug makes many.
const maxViolations = 3

// Judgement is what a checker makes of one subject: a workload, the faults, or
// the nodes. With no violation and no doubt, it is a pass.
type Judgement struct {
	Subject string
	// Summary says how much there was to judge.
	Summary    string
	Violations []Violation
	// Doubts are reasons why the lack of a violation proves nothing.
	Doubts []string
	// Timelines are of the keys that have no order, or else of one that has. Only
	// checkers that search for an order make them.
	Timelines []Timeline
}

// Violation is a broken promise.
type Violation struct {
	// Name says which, in a few words, such as "stale read".
	Name   string
	Detail string
	// Witnesses are the calls that show it, the offender last.
	Witnesses []Op
}

// Timeline is the calls on one key, of which there is at least one.
type Timeline struct {
	Key   string
	Calls []Op
	// Order is the longest order of calls that explains their answers.
	Order []Step
	// Witnesses show why no order has room for all calls, the offender last. They are
	// empty if one has.
	Witnesses []Op
}

// Step is a call in an order, with the state that it leaves its key in.
type Step struct {
	Op    Op
	State string
}

// Violate adds a violation.
func (j *Judgement) Violate(name, detail string, witnesses ...Op) {
	if len(j.Violations) < maxViolations {
		j.Violations = append(j.Violations, Violation{Name: name, Detail: detail, Witnesses: witnesses})
	}
}

// Draw adds a timeline.
func (j *Judgement) Draw(t Timeline) {
	if len(j.Timelines) < maxViolations {
		j.Timelines = append(j.Timelines, t)
	}
}

// Doubt adds a doubt.
func (j *Judgement) Doubt(format string, args ...any) {
	j.Doubts = append(j.Doubts, fmt.Sprintf(format, args...))
}
