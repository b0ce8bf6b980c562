package report

import (
	"bytes"
	"fmt"
	"slices"

	"go.etcd.io/etcd/api/v3/version"

	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
)

// The chart's layout, in pixels.
const (
	chartWidth, chartMargin = 800, 20
	headerHeight, rowHeight = 52, 52
	barLeft, longestBar     = 256, 310
	barHeight, barGap       = 16, 3
)

// chartStyle gives the chart a background of its own, so that it can be read even on a page
// whose theme is not the browser's.
const chartStyle = `<style>
svg { --back: #ffffff; --rule: #d5dae0; --text: #1c2128; --soft: #59626d; --quorate: #1565d8; --etcd: #99a2ad }
@media (prefers-color-scheme: dark) {
  svg { --back: #11161d; --rule: #333b45; --text: #e8edf2; --soft: #9ca6b2; --quorate: #5aa2ff; --etcd: #66707c }
}
text { font: 13px system-ui, sans-serif; fill: var(--text) }
line { stroke: var(--rule) }
.back { fill: var(--back); stroke: var(--rule) }
.soft { fill: var(--soft); font-size: 12px }
.strong { font-weight: 600; font-size: 14px }
.quorate { fill: var(--quorate) }
.etcd { fill: var(--etcd) }
</style>`

// chart is an SVG in the making.
type chart struct{ bytes.Buffer }

// DrawChart draws a pair of bars for each comparison. Each pair has its own scale, from zero.
func DrawChart(results []Result) []byte {
	results = slices.DeleteFunc(slices.Clone(results), func(r Result) bool { return r.Kind != Comparison })
	height := headerHeight + rowHeight*len(results)
	var c chart
	c.addf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img">`, chartWidth, height)
	c.addf("<title>Quorate beside etcd</title>\n%s", chartStyle)
	c.addf(`<rect class="back" x="0.5" y="0.5" width="%d" height="%d" rx="8"/>`, chartWidth-1, height-1)
	c.text(chartMargin, 31, "soft", "Three nodes, fsync on; medians")
	c.bar(barLeft, 18, barHeight, cluster.QuorateName, "Quorate")
	c.bar(barLeft+100, 18, barHeight, cluster.EtcdName, "etcd "+version.Version)
	c.rightText(31, "soft", "Quorate is")
	for i, r := range results {
		c.row(headerHeight+rowHeight*i, r)
	}
	c.addf("</svg>")
	return c.Bytes()
}

func (c *chart) row(top int, r Result) {
	ours, _ := r.median(cluster.QuorateName)
	theirs, _ := r.median(cluster.EtcdName)
	longest := max(ours, theirs)
	hint, outcome := "less is better", "worse"
	if r.Target.moreIsBetter() {
		hint = "more is better"
	}
	if r.Target.reaches(ours, theirs) {
		outcome = "better"
	}
	outcome = fmt.Sprintf("%.1f× %s", longest/min(ours, theirs), outcome)
	if longest < 1.05*min(ours, theirs) {
		outcome = "level"
	}

	c.addf(`<line x1="%d" x2="%d" y1="%d.5" y2="%[3]d.5"/>`, chartMargin, chartWidth-chartMargin, top)
	c.text(chartMargin, top+23, "strong", r.Title)
	c.text(chartMargin, top+40, "soft", hint)
	c.bar(barLeft, top+9, max(longestBar*ours/longest, 1), cluster.QuorateName, WithUnit(ours, r.Unit))
	c.bar(barLeft, top+9+barHeight+barGap, max(longestBar*theirs/longest, 1), cluster.EtcdName, WithUnit(theirs, r.Unit))
	c.rightText(top+31, "strong", outcome)
}

func (c *chart) bar(left, top int, length float64, side, label string) {
	c.addf(`<rect class="%s" x="%d" y="%d" width="%.1f" height="%d" rx="2"/>`, side, left, top, length, barHeight)
	c.text(left+int(length)+7, top+13, "", label)
}

func (c *chart) text(x, y int, class, text string) {
	c.addf(`<text x="%d" y="%d" class="%s">%s</text>`, x, y, class, text)
}

func (c *chart) rightText(y int, class, text string) {
	c.addf(`<text x="%d" y="%d" class="%s" text-anchor="end">%s</text>`, chartWidth-chartMargin, y, class, text)
}

func (c *chart) addf(format string, args ...any) { fmt.Fprintf(c, format+"\n", args...) }
