package report

import (
	"encoding/xml"
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
)

func measured(name string, ours, theirs []float64) Result {
	r := map[string]Result{
		"cas": {Unit: "/s", Target: AtLeast(8).Aiming(12)}, "crash": {Unit: "ms", Target: AtMost(0.05).Aiming(0.01)}, "memory": {Unit: "MiB", Target: AtMost(0.5)},
	}[name]
	r.Row, r.Rounds = name, map[string][]float64{cluster.QuorateName: ours, cluster.EtcdName: theirs}
	return r
}

func TestOutputHasMediansRatiosAndVerdicts(t *testing.T) {
	results := []Result{
		measured("cas", []float64{9000, 50000, 27000}, []float64{3000, 2000, 4000}),
		measured("crash", []float64{3, 5}, []float64{1000, 1000}),
		measured("memory", []float64{500}, []float64{400}),
	}
	var lines, table strings.Builder
	oneSided := measured("lock", []float64{7}, nil)
	if err := errors.Join(WriteJSON(&lines, append(results[:2:2], oneSided)), WriteTables(&table, results)); err != nil {
		t.Fatal(err)
	}
	if want := `{"name":"cas","quorate":27000,"etcd":3000,"ratio":9}
{"name":"crash","quorate":4,"etcd":1000,"ratio":0.004}
{"name":"lock","quorate":7}
`; lines.String() != want {
		t.Errorf("got\n%swant\n%s", &lines, want)
	}
	for _, want := range []string{`cas +27,000/s +9,000 to 50,000 +3,000/s .* 9 +>= 8, goal 12 +met\n`, `crash .* goal met\n`, `memory .* 1.25 .* short\n`} {
		if !regexp.MustCompile(want).MatchString(table.String()) {
			t.Errorf("the table does not match %q:\n%s", want, &table)
		}
	}

	var svg struct {
		Texts []string `xml:"text"`
	}
	err := xml.Unmarshal(DrawChart(results), &svg)
	if text := strings.Join(svg.Texts, "|"); err != nil || !regexp.MustCompile(`9.0× better.*250.0× better.*1.2× worse`).MatchString(text) {
		t.Errorf("the chart says %q, %v", text, err)
	}
}

func TestEachSideOfAGreedyRowIsJudgedByAllItsFigures(t *testing.T) {
	beside := func(row, figure string, target Target, ours float64, theirs ...float64) Result {
		return Result{Kind: Beside, Row: row, Figure: figure, Target: target, Rounds: map[string][]float64{cluster.QuorateName: {ours}, cluster.EtcdName: theirs}}
	}
	var table strings.Builder
	err := WriteTables(&table, []Result{
		beside("counts", "wait", Under(1000), 20, 4000), beside("counts", "served", AtLeast(1), 7, 0),
		beside("folders", "wait", Under(1000), 1), beside("folders", "served", AtLeast(1), 0),
	})
	if want := `NAME     SIDE     WAIT   SERVED  VERDICT
counts   quorate  20     7       met
counts   etcd     4,000  0       short: wait, served
folders  quorate  1      0       short: served
`; err != nil || table.String() != want {
		t.Errorf("got %v and\n%swant\n%s", err, &table, want)
	}
}
