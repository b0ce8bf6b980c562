package report

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
)

// line is a result in JSON. A comparison has only the first four fields.
type line struct {
	Name    string   `json:"name"`
	Quorate *float64 `json:"quorate,omitempty"`
	Etcd    *float64 `json:"etcd,omitempty"`
	Ratio   *float64 `json:"ratio,omitempty"`
	Unit    string   `json:"unit,omitempty"`
	Target  string   `json:"target,omitempty"`
	Verdict string   `json:"verdict,omitempty"`
}

// WriteJSON writes a line for each result.
func WriteJSON(w io.Writer, results []Result) error {
	known := func(value float64, ok bool) *float64 {
		if !ok {
			return nil
		}
		return new(math.Round(value*1e4) / 1e4)
	}
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	for _, r := range results {
		l := line{Name: r.Name(), Quorate: known(r.median(cluster.QuorateName)), Etcd: known(r.median(cluster.EtcdName)), Ratio: known(r.ratio())}
		if r.Kind != Comparison {
			l.Ratio, l.Unit, l.Target, l.Verdict = nil, r.Unit, r.Target.String(), r.verdict(cluster.QuorateName)
		}
		if err := encoder.Encode(l); err != nil {
			return err
		}
	}
	return nil
}

// WriteTables writes a table for each kind of result.
func WriteTables(w io.Writer, results []Result) error {
	var tables []string
	for kind, table := range []func([]Result) string{Comparison: comparisonTable, Alone: aloneTable, Beside: besideTable} {
		if own := slices.DeleteFunc(slices.Clone(results), func(r Result) bool { return r.Kind != Kind(kind) }); len(own) > 0 {
			tables = append(tables, table(own))
		}
	}
	aligned := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(aligned, strings.Join(tables, "\n")); err != nil {
		return err
	}
	return aligned.Flush()
}

func comparisonTable(results []Result) string {
	var table strings.Builder
	table.WriteString("NAME\tQUORATE\tSPREAD\tETCD\tSPREAD\tRATIO\tTARGET\tVERDICT\n")
	for _, r := range results {
		shown, verdict := "-", ""
		if ratio, ok := r.ratio(); ok {
			shown, verdict = rounded(ratio), r.Target.verdict(ratio)
		}
		fmt.Fprintf(&table, "%s\t%s\t%s\t%s\t%v\t%s\n", r.Name(), r.cells(cluster.QuorateName), r.cells(cluster.EtcdName), shown, r.Target, verdict)
	}
	return table.String()
}

func aloneTable(results []Result) string {
	var table strings.Builder
	table.WriteString("NAME\tQUORATE\tSPREAD\tTARGET\tVERDICT\n")
	for _, r := range results {
		fmt.Fprintf(&table, "%s\t%s\t%v\t%s\n", r.Name(), r.cells(cluster.QuorateName), r.Target, r.verdict(cluster.QuorateName))
	}
	return table.String()
}

// besideTable has a column for each figure, and a line for each row and side.
func besideTable(results []Result) string {
	figures := 1
	for figures < len(results) && results[figures].Figure != results[0].Figure {
		figures++
	}
	var table strings.Builder
	table.WriteString("NAME\tSIDE\t")
	for _, r := range results[:figures] {
		fmt.Fprint(&table, strings.ToUpper(r.Figure), "\t")
	}
	table.WriteString("VERDICT\n")
	for row := range slices.Chunk(results, figures) {
		for _, side := range []string{cluster.QuorateName, cluster.EtcdName} {
			if len(row[0].Rounds[side]) == 0 {
				continue
			}
			fmt.Fprint(&table, row[0].Row, "\t", side, "\t")
			var missed []string
			for _, r := range row {
				median, _ := r.median(side)
				fmt.Fprint(&table, WithUnit(median, r.Unit), "\t")
				if r.verdict(side) == short {
					missed = append(missed, r.Figure)
				}
			}
			if missed == nil {
				fmt.Fprintln(&table, met)
			} else {
				fmt.Fprintln(&table, short+":", strings.Join(missed, ", "))
			}
		}
	}
	return table.String()
}

// cells returns a side's median, a tab, and its lowest and highest round.
func (r Result) cells(side string) string {
	median, ran := r.median(side)
	switch rounds := r.Rounds[side]; {
	case !ran:
		return "-\t-"
	case len(rounds) == 1:
		return WithUnit(median, r.Unit) + "\t-"
	default:
		return WithUnit(median, r.Unit) + "\t" + rounded(slices.Min(rounds)) + " to " + rounded(slices.Max(rounds))
	}
}

// WithUnit returns a value as the tables show it.
func WithUnit(value float64, unit string) string {
	if len(unit) > 1 && unit[0] != '/' {
		unit = " " + unit
	}
	return rounded(value) + unit
}

// rounded keeps three digits, or the whole part of a larger number.
func rounded(value float64) string {
	if value < 100 {
		return strconv.FormatFloat(value, 'g', 3, 64)
	}
	digits := strconv.FormatFloat(value, 'f', 0, 64)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
