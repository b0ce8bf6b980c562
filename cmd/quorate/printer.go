package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// The values of --output.
const (
	formatText = "text"
	formatJSON = "json"
)

// addFormat adds --output.
func addFormat(cmd *cobra.Command, format *string) {
	addChoice(cmd, format, "output", "o", "`format` of results and errors", formatText, formatJSON)
}

// printer writes a command's results. It holds them until flush, which reports the
// first failure to write.
type printer struct {
	isJSON   bool
	terminal bool
	stdout   *bufio.Writer
	table    *tabwriter.Writer // in front of stdout, for rows that are aligned
	stderr   io.Writer
	err      error
}

func newPrinter(cmd *cobra.Command, format string) *printer {
	stdout := bufio.NewWriter(cmd.OutOrStdout())
	file, isFile := cmd.OutOrStdout().(*os.File)
	return &printer{
		isJSON: format == formatJSON, terminal: isFile && term.IsTerminal(int(file.Fd())),
		stdout: stdout, table: tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0), stderr: cmd.ErrOrStderr(),
	}
}

// json writes v on one line.
func (p *printer) json(v any) {
	p.err = cmp.Or(p.err, jsonv1.NewEncoder(p.stdout).Encode(v))
}

// result writes v in JSON, or else text on one line.
func (p *printer) result(v any, text string) {
	if p.isJSON {
		p.json(v)
	} else {
		fmt.Fprintln(p.stdout, text)
	}
}

// value writes exact bytes, and on a terminal a newline.
func (p *printer) value(value []byte) {
	fmt.Fprintf(p.stdout, "%s", value)
	if p.terminal {
		fmt.Fprintln(p.stdout)
	}
}

// header names the columns of rows, on a terminal only.
func (p *printer) header(names ...string) {
	if p.terminal && !p.isJSON {
		p.row(names...)
	}
}

// row writes cells: aligned on a terminal, and for programs with one tab between.
func (p *printer) row(cells ...string) {
	if p.terminal {
		p.alignedRow(cells...)
	} else {
		fmt.Fprintln(p.stdout, joinCells(cells))
	}
}

// alignedRow writes a row of a table that is for people wherever it goes.
func (p *printer) alignedRow(cells ...string) { fmt.Fprintln(p.table, joinCells(cells)) }

// notef tells the user something that is not a result.
func (p *printer) notef(format string, args ...any) {
	fmt.Fprintln(p.stderr, oneLine(fmt.Sprintf(format, args...)))
}

func (p *printer) flush() error {
	if err := cmp.Or(p.err, p.table.Flush(), p.stdout.Flush()); err != nil {
		return fmt.Errorf("cannot write the result: %w; check where the output goes", err)
	}
	return nil
}

func joinCells(cells []string) string {
	shown := make([]string, len(cells))
	for i, cell := range cells {
		shown[i] = printable(cell)
	}
	return strings.Join(shown, "\t")
}
