package dedup

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// row is a record of the model, which has neither runs nor indexes.
type row struct {
	client   string
	sequence uint64
	timeUS   int64
	floor    uint64
}

func byKey(a, b row) int {
	return cmp.Or(cmp.Compare(a.client, b.client), cmp.Compare(a.sequence, b.sequence))
}

type rowKey struct {
	client   string
	sequence uint64
}

type model map[rowKey]row

func (m model) request(client string, sequence, lowestAwaited uint64, now int64) (runs bool) {
	floorKey := rowKey{client, 0}
	if lowestAwaited > max(m[floorKey].floor, 1) {
		maps.DeleteFunc(m, func(k rowKey, _ row) bool { return k.client == client && k.sequence < lowestAwaited })
		m[floorKey] = row{client, 0, now, lowestAwaited}
	}
	if _, known := m[rowKey{client, sequence}]; known || sequence < m[floorKey].floor {
		return false
	}
	m[rowKey{client, sequence}] = row{client, sequence, now, 0}
	return true
}

func (m model) dropOld(now int64, limit int) {
	rows := slices.SortedFunc(maps.Values(m), func(a, b row) int { return cmp.Or(cmp.Compare(a.timeUS, b.timeUS), byKey(a, b)) })
	for _, r := range rows[:min(limit, len(rows))] {
		if r.timeUS < now-LifeUS {
			delete(m, rowKey{r.client, r.sequence})
		}
	}
}

func request(table *Table, client string, sequence, lowestAwaited uint64, now int64) (runs bool) {
	id := &pb.RequestId{Client: []byte(client), Sequence: sequence, LowestAwaited: lowestAwaited}
	r := table.Confirm(&command.Class{Command: &logv1.Command{RequestId: id}}, now, FirstCome)
	admission, refusal := table.Admit(r, 0)
	if runs = refusal == nil && !admission.Duplicate; runs {
		table.Remember(r, admission, nil)
	}
	return runs
}

func (m model) check(t *testing.T, table *Table) {
	t.Helper()
	var got []row
	for record := range table.Records {
		r := record.GetReceipt()
		got = append(got, row{string(r.GetClient()), r.GetSequence(), r.GetTimeUs(), r.GetLowestAwaited()})
	}
	if want := slices.SortedFunc(maps.Values(m), byKey); !slices.Equal(got, want) {
		t.Fatalf("the table has %d records that differ from the model's %d", len(got), len(want))
	}
	if want := int64(len(m)) * (overheadBytes + 1); table.Bytes() != want || table.accounts.held(0, general) != want || table.Rows() != len(m) {
		t.Fatalf("the table has %d bytes and %d rows, want %d and %d", table.Bytes(), table.Rows(), want, len(m))
	}
	for key, r := range table.runs.All() {
		_, indexed := table.byAge.Get(ageKey{earliest(r.records, math.MinInt64), key})
		if n := len(r.records); !indexed || n == 0 || n >= maxRunRecords || cap(r.records) > 4*n && r != table.changed {
			t.Fatalf("run %v has %d records and room for %d; indexed by its age: %t", key, n, cap(r.records), indexed)
		}
	}
}

func TestTheTableAgreesWithAModelInAnyOrderOfSequences(t *testing.T) {
	const steps = 12_000
	for name, sequenceAt := range map[string]func(step uint64, random *rand.Rand) uint64{
		"rising":    func(step uint64, random *rand.Rand) uint64 { return 1 + step + random.Uint64N(8) },
		"falling":   func(step uint64, _ *rand.Rand) uint64 { return math.MaxUint64 - step },
		"scattered": func(_ uint64, random *rand.Rand) uint64 { return 1 + random.Uint64N(steps) },
	} {
		t.Run(name, func(t *testing.T) {
			random, now, mostRuns := rand.New(rand.NewPCG(1, 2)), int64(0), 0
			table, m := New(), model{}
			abandoned, abandonedModel := New(), model{}
			for step := range uint64(steps) {
				client, sequence, lowestAwaited := fmt.Sprint(random.IntN(2)), sequenceAt(step, random), uint64(0)
				switch n := random.IntN(1000); {
				case n < 2:
					lowestAwaited = min(sequence, sequenceAt(random.Uint64N(step+1), random))
				case n < 7:
					limit := random.IntN(300)
					table.DropOld(now, limit)
					m.dropOld(now, limit)
				case n < 12:
					m.check(t, table)
					abandonedModel.check(t, abandoned)
					abandoned, abandonedModel = table.Clone(), maps.Clone(m)
					if random.IntN(2) == 0 {
						table, abandoned = abandoned, table
					}
				case n < 40:
					now += LifeUS / 100
				}
				if got, want := request(table, client, sequence, lowestAwaited, now), m.request(client, sequence, lowestAwaited, now); got != want {
					t.Fatalf("step %d: request %d runs: got %t, want %t", step, sequence, got, want)
				}
				mostRuns = max(mostRuns, table.runs.Len())
			}
			m.check(t, table)
			if mostRuns < 6 {
				t.Errorf("there were at most %d runs, so too few were split", mostRuns)
			}
		})
	}
}

// BenchmarkOrder shows that no order of sequences makes a request cost more as the table grows.
func BenchmarkOrder(b *testing.B) {
	const fill = 1_000_000
	for name, stride := range map[string]uint64{"rising": 1, "falling": math.MaxUint64, "scattered": 0x9e3779b97f4a7c15} {
		b.Run(name, func(b *testing.B) {
			var table *Table
			for i := uint64(0); b.Loop(); i++ {
				if i%fill == 0 {
					table = New()
				}
				request(table, "c", (i+1)*stride, 0, int64(i/64))
			}
		})
	}
}
