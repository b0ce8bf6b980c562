package stats

import (
	"maps"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Report is one node's counts of one tenant. It travels between nodes as JSON.
type Report struct {
	Uptime  time.Duration    `json:"uptime_ns"`
	Ops     map[string]tally `json:"ops"`
	Seconds []interval       `json:"seconds"` // newest first
	HotKeys []hotKey         `json:"hot_keys"`
	Watches int64            `json:"watches"`
}

// Requests returns how many requests the node has counted.
func (r Report) Requests() (total uint64) {
	for _, t := range r.Ops {
		total += t.total()
	}
	return total
}

// Summarize adds up the reports of several nodes. It fills in all that concerns requests.
func Summarize(reports []Report, hotKeys, timelineSeconds int) *pb.StatsResponse {
	resp := &pb.StatsResponse{HotKeys: mergeHotKeys(reports, hotKeys)}

	var all tally
	byOp := mergeOps(reports)
	for _, name := range slices.Sorted(maps.Keys(byOp)) {
		t := byOp[name]
		all.add(t)
		resp.Operations = append(resp.Operations, &pb.OperationStats{Name: name, Requests: t.proto()})
	}
	cas := byOp[command.Cas.String()]
	resp.Requests, resp.Cas = all.proto(), cas.proto()

	var recent interval
	seconds := mergeSeconds(reports)
	for age, second := range slices.Backward(seconds) {
		if age < RecentSeconds {
			recent.add(second)
		}
		if age < timelineSeconds {
			resp.Timeline = append(resp.Timeline, second.proto(1))
		}
	}
	resp.Recent = recent.proto(min(len(seconds), RecentSeconds))
	return resp
}

func mergeOps(reports []Report) map[string]tally {
	merged := map[string]tally{}
	for _, report := range reports {
		for name, t := range report.Ops {
			total := merged[name]
			total.add(t)
			merged[name] = total
		}
	}
	return merged
}

// mergeSeconds lines seconds up by their age, so that no two clocks have to agree.
func mergeSeconds(reports []Report) (merged []interval) {
	for _, report := range reports {
		for age, second := range report.Seconds {
			if age == len(merged) {
				merged = append(merged, interval{})
			}
			merged[age].add(second)
		}
	}
	return merged
}

func mergeHotKeys(reports []Report, n int) (merged []*pb.HotKey) {
	byKey := map[string]hotKey{}
	for _, report := range reports {
		for _, k := range report.HotKeys {
			seen := byKey[string(k.Key)]
			byKey[string(k.Key)] = hotKey{k.Key, seen.Failures + k.Failures, seen.Retries + k.Retries, seen.Heat + k.Heat}
		}
	}
	for _, k := range hottest(slices.Collect(maps.Values(byKey)), n) {
		merged = append(merged, &pb.HotKey{Key: k.Key, Failures: k.Failures, Retries: k.Retries, Heat: k.Heat})
	}
	return merged
}
