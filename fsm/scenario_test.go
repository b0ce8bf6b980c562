package fsm_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// TestScenarios runs the files in testdata. Each line is "STEP => OUTPUT", where
// a step is a command for the log or one of the verbs of scenario.step. An
// output starts with the cluster's version, and shows an entry as KEY=VALUE@VERSION.
func TestScenarios(t *testing.T) {
	paths := must(filepath.Glob("testdata/*.txt"))
	if len(paths) == 0 {
		t.Fatal("no scenarios")
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			s := scenario{node: newNode(t)}
			for i, line := range strings.Split(string(must(os.ReadFile(path))), "\n") {
				if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
					continue
				}
				step, want, _ := strings.Cut(line, "=>")
				step = strings.TrimSpace(step)
				equal(t, fmt.Sprintf("%s:%d: %s", path, i+1, step), s.step(step), strings.TrimSpace(want))
			}
		})
	}
}

type scenario struct {
	*node
	cursor []byte // of the last page read
}

func (s *scenario) step(text string) string {
	verb, rest, _ := strings.Cut(text, " ")
	switch verb {
	case "wait":
		s.wait(duration(rest))
	case "restart":
		s.restart()
	case "refound": // refound FLOOR
		s.Refound(s.now, number(rest))
	case "token-of", "caches", "check-cache", "leases":
		return s.lookUp(verb, strings.Fields(rest))
	case "next-expiry":
		if at, ok := s.NextExpiry(); ok {
			return (time.Duration(at-s.now) * time.Microsecond).String()
		}
		return "never"
	case "watch": // watch PREFIX* since=VERSION
		w := strings.Fields(rest)
		return describeEvents(s.watch(options(w).number("since"), prefixRange(w[0]), true))
	case "read", "continue": // continue is a read with the last cursor
		cmd := parseCommand(rest)
		if verb == "continue" {
			cmd.GetTxn().GetThen()[0].GetList().Cursor = s.cursor
		}
		res, overdue := s.Read(s.now, cmd)
		for _, out := range res.GetResults() {
			s.cursor = out.GetCursor()
		}
		return describe(res) + describeOverdue(overdue)
	default:
		return describe(s.apply(parseCommand(text)))
	}
	return ""
}

func (s *scenario) lookUp(verb string, args []string) string {
	var words []string
	switch verb {
	case "token-of": // token-of SECRET
		if t := s.Token([]byte(args[0])); t != nil {
			return fmt.Sprint(t.GetId(), " ", t.GetToken().GetName())
		}
	case "caches":
		for _, c := range s.Caches() {
			words = append(words, c.Prefix)
		}
	case "check-cache": // check-cache ID CREDENTIAL
		if refusal, ok := errors.AsType[*quoratev1.Error](s.CheckCache(number(args[0]), number(args[1]))); ok {
			return strings.TrimPrefix(refusal.GetCode().String(), "ERROR_CODE_")
		}
		return "ok"
	case "leases": // leases OWNER
		for _, l := range s.Leases(s.now, 10, func(owner int64) bool { return owner == number(args[0]) }) {
			words = append(words, fmt.Sprintf("%d %s", l.GetId(), l.GetKeys()[0]))
		}
	}
	return strings.Join(words, " ")
}

func describe(res *logv1.Result) string {
	words := []string{fmt.Sprint("v", res.GetVersion())}
	if refusal := res.GetError(); refusal != nil {
		words = append(words, strings.TrimPrefix(refusal.GetCode().String(), "ERROR_CODE_"), describeEntry(refusal.GetCurrent()))
	}
	if failed := res.GetFailed(); failed != nil {
		words = append(words, fmt.Sprint("failed#", failed.GetPosition()), describeEntry(failed.GetCurrent()))
	}
	if res.GetCache() != 0 {
		words = append(words, fmt.Sprint("cache=", res.GetCache()))
	}
	if l := res.GetLease(); l != nil {
		words = append(words, fmt.Sprintf("lease=%d left=%dms keys=%d", l.GetId(), l.GetTtlLeftMs(), l.GetKeyCount()))
		for _, key := range l.GetKeys() {
			words = append(words, string(key))
		}
	}
	return strings.Join(strings.Fields(strings.Join(append(words, describeResults(res.GetResults())...), " ")), " ")
}

func describeResults(results []*quoratev1.OperationResult) (words []string) {
	for _, out := range results {
		if out.GetFailed() != nil {
			words = append(words, fmt.Sprint("nested-failed#", out.GetFailed().GetPosition()))
		}
		words = append(append(words, describeResults(out.GetResults())...), describeEntry(out.GetEntry()))
		for _, e := range out.GetEntries() {
			words = append(words, describeEntry(e))
		}
		for _, folder := range out.GetFolders() {
			words = append(words, string(folder))
		}
		if out.GetCount() > 0 {
			words = append(words, fmt.Sprint("count=", out.GetCount()))
		}
		if out.GetTotal() > 0 {
			words = append(words, fmt.Sprint("total=", out.GetTotal()))
		}
		if len(out.GetCursor()) > 0 {
			words = append(words, "more")
		}
	}
	return words
}

func describeEntry(e *quoratev1.Entry) string {
	if e == nil {
		return ""
	}
	text := fmt.Sprintf("%s=%s@%d", e.GetKey(), e.GetValue(), e.GetVersion())
	if e.GetTtlMs() != 0 || e.GetLease() != 0 {
		text += fmt.Sprintf("(%dms)", e.GetTtlLeftMs())
	}
	return text
}

func describeOverdue(overdue *logv1.Expire) string {
	switch {
	case overdue == nil:
		return ""
	case overdue.GetLease() != 0:
		return fmt.Sprint(" overdue lease ", overdue.GetLease())
	default:
		return fmt.Sprintf(" overdue %s", overdue.GetKeys())
	}
}

func describeEvents(events []*quoratev1.Event, ok bool) string {
	if !ok {
		return "COMPACTED"
	}
	var texts []string
	for _, event := range events {
		kind := strings.TrimPrefix(event.GetType().String(), "EVENT_TYPE_")
		texts = append(texts, fmt.Sprintf("%s %s@%d", kind, event.GetEntry().GetKey(), event.GetEntry().GetVersion()))
	}
	return strings.Join(texts, ", ")
}
