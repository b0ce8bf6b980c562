package stats_test

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/stats"
)

// summarize adds up recorders whose reports have been over the wire.
func summarize(recorders ...*stats.Recorder) *pb.StatsResponse {
	reports := make([]stats.Report, len(recorders))
	for i, r := range recorders {
		wire, err := json.Marshal(r.Report(stats.MaxTimelineSeconds))
		if err == nil {
			err = json.Unmarshal(wire, &reports[i])
		}
		if err != nil {
			panic(err)
		}
	}
	return stats.Summarize(reports, stats.MaxHotKeys, stats.MaxTimelineSeconds)
}

func repeat(n int, do func()) {
	for range n {
		do()
	}
}

func TestPercentilesAreThoseOfAllNodesTogether(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes := []*stats.Recorder{stats.NewRecorder(), stats.NewRecorder(), stats.NewRecorder()}
		times := rapid.SliceOfN(rapid.Int64Range(0, time.Minute.Microseconds()), 1, 500).Draw(t, "µs")
		for _, us := range times {
			nodes[rapid.IntRange(0, 2).Draw(t, "node")].Request(command.Cas, stats.Success, time.Duration(us)*time.Microsecond)
		}
		slices.Sort(times)
		latency := summarize(nodes...).Cas.Latency
		for percent, got := range map[int]int64{50: latency.P50Us, 95: latency.P95Us, 99: latency.P99Us} {
			want := times[int(math.Ceil(float64(len(times)*percent)/100))-1]
			if math.Abs(float64(got-want)) > 0.07*float64(want) {
				t.Fatalf("p%d is %d µs, want %d within 7%%", percent, got, want)
			}
		}
	})
}

func TestTimesBeyondTheHistogramCountAtItsEnds(t *testing.T) {
	r := stats.NewRecorder()
	r.Request(command.Cas, stats.Error, -time.Second)
	r.Request(command.Cas, stats.Error, 24*time.Hour)
	if got := summarize(r).Cas.Latency; got.P50Us != 0 || got.P99Us < (2*time.Minute).Microseconds() {
		t.Fatalf("got %v, want 0 and over two minutes", got)
	}
}

func TestTheTimelineHasEachSecondOnceAndForgetsOldOnes(t *testing.T) {
	old, young := stats.NewRecorder(), stats.NewRecorder()
	for second := 1; second <= 200; second++ {
		repeat(second, func() { old.Request(command.Get, stats.Success, time.Millisecond) })
		old.Tick()
	}
	young.Request(command.Cas, stats.VersionMismatch, time.Second)
	young.Tick()
	young.Tick()

	got := summarize(old, young)
	if len(got.Timeline) != stats.MaxTimelineSeconds {
		t.Fatalf("the timeline has %d seconds", len(got.Timeline))
	}
	for i, second := range got.Timeline {
		conflicts := uint64(0)
		if i == stats.MaxTimelineSeconds-2 {
			conflicts = 1
		}
		if second.Requests.Success != uint64(81+i) || second.Cas.VersionMismatch != conflicts || (second.Cas.Latency.P50Us > 0) != (conflicts > 0) {
			t.Fatalf("second %d is %v", i, second)
		}
	}
	if want := uint64((191+200)*5 + 1); got.Recent.Seconds != 10 || got.Recent.Requests.Total != want {
		t.Fatalf("recent is %v, want %d requests in 10 s", got.Recent, want)
	}
}

func TestHotKeysStandOutOfAMillionColdOnes(t *testing.T) {
	r := stats.NewRecorder()
	for i := range 1_000_000 {
		r.Failure(fmt.Append(nil, "cold/", i))
		if i >= 500_000 && i%100 == 0 { // they come to a table that is full
			r.Failure([]byte("hot"))
			r.Retry([]byte("hot"))
			r.Failure([]byte("warm\xff"))
		}
	}
	got := summarize(r).HotKeys
	if hot := got[0]; string(hot.Key) != "hot" || hot.Failures != 5000 || hot.Retries != 5000 || string(got[1].Key) != "warm\xff" {
		t.Fatalf("the hottest are %v", got[:2])
	}
	if cold := got[2]; cold.Failures != 1 || cold.Heat != 1 {
		t.Fatalf("a key that failed once is shown as %v", cold)
	}
	if tracked := r.TrackedKeys(); tracked != 1024 {
		t.Fatalf("%d keys are tracked, want 1024", tracked)
	}
}

func TestRecentConflictsOutrankOldOnesWhichAreThenForgotten(t *testing.T) {
	r := stats.NewRecorder()
	repeat(100, func() { r.Failure([]byte("old")) })
	repeat(60, r.Tick)
	repeat(30, func() { r.Failure([]byte("new")) })
	got := summarize(r).HotKeys
	if string(got[0].Key) != "new" || got[1].Failures != 100 || math.Round(got[1].Heat) != 25 {
		t.Fatalf("after two half-lives: %v", got)
	}
	repeat(300, r.Tick)
	if got := summarize(r).HotKeys; len(got) > 0 {
		t.Fatalf("after five quiet minutes: %v", got)
	}
}

func TestAKeyThatIsSecondOnEachNodeCanBeFirstInTheCluster(t *testing.T) {
	nodes := []*stats.Recorder{stats.NewRecorder(), stats.NewRecorder(), stats.NewRecorder()}
	for i, r := range nodes {
		repeat(5, func() { r.Failure(fmt.Append(nil, "own/", i)) })
		repeat(2, func() { r.Failure([]byte("shared")) })
	}
	if first := summarize(nodes...).HotKeys[0]; string(first.Key) != "shared" || first.Failures != 6 {
		t.Fatalf("the hottest is %v", first)
	}
}

func TestNothingIsLostWhileReportsAreMade(t *testing.T) {
	r := stats.NewRecorder()
	var writers sync.WaitGroup
	repeat(8, func() {
		writers.Go(func() {
			repeat(5000, func() {
				r.Request(command.Cas, stats.VersionMismatch, time.Millisecond)
				r.Failure([]byte("k"))
			})
		})
	})
	repeat(50, func() {
		r.Tick()
		summarize(r)
	})
	writers.Wait()
	r.Tick()
	got, inTimeline := summarize(r), uint64(0)
	for _, second := range got.Timeline {
		inTimeline += second.Cas.Total
	}
	if got.Cas.Total != 40_000 || inTimeline != 40_000 || got.HotKeys[0].Failures != 40_000 {
		t.Fatalf("%d in all, %d in the timeline and %v, want 40000 each", got.Cas.Total, inTimeline, got.HotKeys)
	}
}

func TestRecordingAllocatesNothing(t *testing.T) {
	r, key := stats.NewRecorder(), []byte("k")
	r.Failure(key)
	if n := testing.AllocsPerRun(100, func() {
		r.Request(command.Cas, stats.Success, time.Millisecond)
		r.Retry(key)
	}); n > 0 {
		t.Fatalf("%v allocations", n)
	}
}

func BenchmarkRequest(b *testing.B) {
	r := stats.NewRecorder()
	b.ReportAllocs()
	b.RunParallel(func(p *testing.PB) {
		for p.Next() {
			r.Request(command.Cas, stats.Success, time.Millisecond)
		}
	})
}
