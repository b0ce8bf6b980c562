package output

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

	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// The values of --output.
const (
	formatText = "text"
	formatJSON = "json"
)

// AddFlag adds --output, which [New] and [ReportError] obey.
func AddFlag(cmd *cobra.Command) {
	param.AddChoice(cmd, new(string), "output", "o", "`format` of results and errors", formatText, formatJSON)
}

func wantsJSON(cmd *cobra.Command) bool {
	flag := cmd.Flag("output")
	return flag != nil && flag.Value.String() == formatJSON
}

// Printer writes a command's results. It holds them until [Printer.Flush], which reports the
// first failure to write.
type Printer struct {
	// IsJSON says that results are to be JSON, and IsTerminal that a person reads them.
	IsJSON, IsTerminal bool

	stdout *bufio.Writer
	table  *tabwriter.Writer // in front of stdout, for rows that are aligned
	stderr io.Writer
	err    error
}

// New returns a printer for the streams of cmd, whose flags must have been parsed.
func New(cmd *cobra.Command) *Printer {
	stdout := bufio.NewWriter(cmd.OutOrStdout())
	file, isFile := cmd.OutOrStdout().(*os.File)
	return &Printer{
		IsJSON: wantsJSON(cmd), IsTerminal: isFile && term.IsTerminal(int(file.Fd())),
		stdout: stdout, table: tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0), stderr: cmd.ErrOrStderr(),
	}
}

// Write writes bytes as they are.
func (p *Printer) Write(b []byte) (int, error) { return p.stdout.Write(b) }

// JSON writes v on one line.
func (p *Printer) JSON(v any) {
	p.err = cmp.Or(p.err, jsonv1.NewEncoder(p.stdout).Encode(v))
}

// Result writes v in JSON, or else text on one line.
func (p *Printer) Result(v any, text string) {
	if p.IsJSON {
		p.JSON(v)
	} else {
		fmt.Fprintln(p.stdout, text)
	}
}

// Value writes exact bytes, and on a terminal a newline.
func (p *Printer) Value(value []byte) {
	fmt.Fprintf(p.stdout, "%s", value)
	if p.IsTerminal {
		fmt.Fprintln(p.stdout)
	}
}

// Header names the columns of rows, on a terminal only.
func (p *Printer) Header(names ...string) {
	if p.IsTerminal && !p.IsJSON {
		p.Row(names...)
	}
}

// Row writes fields: aligned on a terminal, and for programs with one tab between.
func (p *Printer) Row(fields ...string) {
	if p.IsTerminal {
		p.AlignedRow(fields...)
	} else {
		fmt.Fprintln(p.stdout, JoinFields(fields))
	}
}

// AlignedRow writes a row of a table that is for people wherever it goes.
func (p *Printer) AlignedRow(fields ...string) { fmt.Fprintln(p.table, JoinFields(fields)) }

// Notef tells the user something that is not a result.
func (p *Printer) Notef(format string, args ...any) {
	fmt.Fprintln(p.stderr, oneLine(fmt.Sprintf(format, args...)))
}

// Flush writes what the printer holds.
func (p *Printer) Flush() error {
	if err := cmp.Or(p.err, p.table.Flush(), p.stdout.Flush()); err != nil {
		return fmt.Errorf("cannot write the result: %w; check where the output goes", err)
	}
	return nil
}

// JoinFields makes each field printable, and puts tabs between them.
func JoinFields(fields []string) string {
	shown := make([]string, len(fields))
	for i, field := range fields {
		shown[i] = Printable(field)
	}
	return strings.Join(shown, "\t")
}
