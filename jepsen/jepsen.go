package jepsen

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
	"github.com/quorate-kv/quorate/jepsen/internal/report"
)

const (
	reportFile  = "report.html"
	historyFile = "history.jsonl"
)

// Verdict is what a check comes to.
type Verdict string

// The verdicts.
const (
	// Pass means that every fault bit, and no promise was broken.
	Pass Verdict = report.Pass
	// Violation means that a promise was broken, a node crashed, or the nodes' states differ.
	Violation Verdict = report.Violation
	// Inconclusive means that nothing wrong was seen, but too little was.
	Inconclusive Verdict = report.Inconclusive
)

// Result is the outcome of a check.
type Result struct {
	Verdict Verdict
	// Summary is a few lines for people, safe to print on a terminal.
	Summary string
	// Report is the path of the HTML report, if one was kept. That of a [Run] has
	// history.jsonl beside it, and the nodes' logs.
	Report string
}

// Run runs a check. An error means that there is no verdict: the config is wrong,
// the cluster did not start, a file could not be written, or ctx ended.
func Run(ctx context.Context, config Config) (Result, error) {
	p, err := planOf(config)
	if err != nil {
		return Result{}, err
	}
	out, data, err := makeDirs(config.ReportDir)
	if err != nil {
		return Result{}, err
	}
	keep := false // what would explain a failure
	defer func() {
		if !keep || p.external() && data != out { // a running cluster has put no data there
			_ = os.RemoveAll(data) // a stray temporary directory does not change the verdict
		}
	}()

	h, err := record(ctx, p, out, data)
	if err != nil {
		return Result{}, err
	}
	if err := writeFile(filepath.Join(out, historyFile), h.Write); err != nil {
		return Result{}, err
	}
	res, err := conclude(h, out)
	if keep = res.Verdict != Pass; !keep && config.ReportDir == "" {
		res.Report = ""
	}
	return res, err
}

// makeDirs returns a directory for the results, and a new one for the nodes' data.
// With no out, they are the same.
func makeDirs(out string) (_, data string, err error) {
	if out == "" {
		data, err = os.MkdirTemp("", "quorate-check-")
		return data, data, err
	}
	if err = os.MkdirAll(out, 0o755); err == nil {
		data, err = os.MkdirTemp(out, "data-")
	}
	if err != nil {
		return "", "", invalidf("%v; name a directory that can be written", err)
	}
	return out, data, nil
}

// Judge judges the history that a [Run] saved. If reportDir is not empty, it writes a
// report there.
func Judge(historyPath, reportDir string) (Result, error) {
	file, err := os.Open(historyPath)
	if err != nil {
		return Result{}, invalidf("%v; name the %s of an earlier check", err, historyFile)
	}
	defer file.Close() //nolint:errcheck // it was only read
	h, err := history.Read(file)
	if err != nil {
		return Result{}, invalidf("%s: %v; name the %s of an earlier check", historyPath, err, historyFile)
	}
	return conclude(h, reportDir)
}

func conclude(h *history.History, out string) (Result, error) {
	judgements, err := judge(h)
	if err != nil {
		return Result{}, err
	}
	r := report.Report{History: h, Judgements: judgements}
	res := Result{Verdict: Verdict(r.Verdict()), Summary: r.Text()}
	if out == "" {
		return res, nil
	}
	res.Report = filepath.Join(out, reportFile)
	return res, writeFile(res.Report, r.WriteHTML)
}

func writeFile(path string, write func(io.Writer) error) error {
	var file *os.File
	err := os.MkdirAll(filepath.Dir(path), 0o755)
	if err == nil {
		file, err = os.Create(path)
	}
	if err == nil {
		buffered := bufio.NewWriter(file)
		err = errors.Join(write(buffered), buffered.Flush(), file.Close())
	}
	if err != nil {
		return fmt.Errorf("cannot save the results: %w; name a directory that can be written", err)
	}
	return nil
}
