package workload

import (
	"slices"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

func TestTheCounterChecker(t *testing.T) {
	add := func(start, end int, sum string) call { return at(start, end, kindAdd, "k").sees(sum, 0) }
	doubtful := at(2, 3, kindUpdate, "k").ends(history.Unknown)
	verdicts{
		"accepts adds in either order":   {"", []call{add(0, 5, "2"), add(1, 4, "1"), get(6, 7, "2", 2)}},
		"accepts a late unknown add":     {"", []call{add(0, 1, "1"), doubtful, get(4, 5, "1", 1), get(6, 7, "2", 2)}},
		"rejects a lost add":             {"lost add", []call{add(0, 1, "1"), add(2, 3, "2"), get(4, 5, "1", 1)}},
		"rejects one sum given twice":    {"not linearizable", []call{add(0, 5, "1"), add(0, 5, "1")}},
		"rejects an add applied twice":   {"add applied twice", []call{add(0, 1, "1"), add(2, 3, "3")}},
		"rejects an unknown add, twice":  {"add applied twice", []call{doubtful, get(4, 5, "2", 2)}},
		"rejects an unavailable add":     {"add applied twice", []call{doubtful.ends(history.Unavailable), get(4, 5, "1", 1)}},
		"rejects a counter that is text": {"lost add", []call{get(0, 1, "x", 1)}},
	}.check(t, counter)
}

func TestTheTTLChecker(t *testing.T) {
	born := put(0, 100, "v", 1)
	born.TTL, born.ClockUS = time.Second, 5e6
	doubtful := born.writes("v", 0).ends(history.Unknown)
	afterDeadline := put(1100, 1110, "v", 2).onOther()
	afterDeadline.ClockUS = 6e6 + 1
	found := func(at int) call { return get(at, at+10, "v", 1) }
	absent := func(at int) call { return get(at, at+10, "", 0) }
	verdicts{
		"accepts a life of its TTL":          {"", []call{born, found(990), absent(1000)}},
		"accepts a slow read":                {"", []call{born, get(500, 9000, "v", 1), get(600, 1001, "", 0)}},
		"accepts an unknown put that's late": {"", []call{doubtful, absent(200), absent(5000), found(6000), absent(7000)}},
		"rejects an early end":               {"expired early", []call{born, absent(980)}},
		"rejects an early end, once seen":    {"expired early", []call{doubtful, found(200), absent(300)}},
		"rejects a return":                   {"back from the dead", []call{born, absent(1000), found(1020)}},
		"rejects a key late by our clock":    {"expired late", []call{born, found(3200)}},
		"rejects one late by the cluster's":  {"expired late", []call{born, afterDeadline, found(1120)}},
		"rejects an unavailable put":         {"refused write applied", []call{doubtful.ends(history.Unavailable), found(200)}},
	}.check(t, ttl)

	outage := []history.Episode{{Start: ms(500), End: ms(2500)}}
	if got := judged(ttl, outage, born, found(3200)).Violations; got != nil {
		t.Errorf("cluster time may fall behind during a fault, but got %v", got)
	}
}

func TestTheBulkChecker(t *testing.T) {
	fill := func(start, end int, folder string) call { return at(start, end, kindFill, "k").writes(folder, 0) }
	saw := func(start, end int, kind history.Kind, n string) call { return at(start, end, kind, "k").sees(n, 0) }
	first, second, cleared := fill(0, 1, "0"), fill(0, 3, "1"), saw(4, 9, kindClear, "512")
	verdicts{
		"accepts either side of a clear": {"", []call{first, second, cleared, saw(5, 6, kindCount, "512"), saw(7, 8, kindCount, "0")}},
		"accepts a late unknown fill":    {"", []call{first.ends(history.Unknown), saw(2, 3, kindClear, "0"), saw(4, 5, kindFolders, "1")}},
		"rejects half a fill":            {"command torn", []call{first, second, saw(2, 3, kindCount, "300")}},
		"rejects half a clear":           {"not linearizable", []call{first, second, cleared, saw(5, 6, kindCount, "256")}},
		"rejects keys after a clear":     {"not linearizable", []call{first, second, cleared, saw(10, 11, kindFolders, "2")}},
		"rejects half in history":        {"command torn", []call{first, second, cleared, saw(10, 11, kindLookBack, "256").writes("512", 0)}},
	}.check(t, Bulk)
}

func TestTheSessionChecker(t *testing.T) {
	verdicts{
		"accepts another's stale read": {"", []call{put(0, 1, "b", 2), get(2, 3, "a", 1).byAnother(), get(4, 5, "b", 2)}},
		"accepts an unknown write":     {"", []call{get(0, 1, "a", 1), put(2, 3, "b", 0).ends(history.Unknown), get(4, 5, "a", 1)}},
		"rejects a missed own write":   {"own write missed", []call{put(0, 1, "b", 2), get(2, 3, "", 0)}},
		"rejects a read that is older": {"read went back", []call{get(0, 1, "b", 2), get(2, 3, "a", 1)}},
	}.check(t, session)
}

func TestTheBankChecker(t *testing.T) {
	listing := func(level string, balances ...string) []call {
		c := at(0, 1, kindList, level)
		for i, balance := range balances {
			c.Entries = append(c.Entries, history.Entry{Key: account(i), Found: true, Value: balance})
		}
		return []call{c}
	}
	verdicts{
		"accepts the total":              {"", listing("quorum", "15", "45")},
		"accepts a node from before":     {"", listing("eventual")},
		"rejects an empty bank":          {"wrong total", listing("quorum")},
		"rejects half a transfer":        {"wrong total", listing("eventual", "10", "45")},
		"rejects money out of nothing":   {"wrong total", listing("quorum", "20", "45")},
		"rejects an overdrawn account":   {"overdrawn account", listing("quorum", "-5", "65")},
		"rejects a balance that is text": {"overdrawn account", listing("quorum", "x", "61")},
	}.check(t, bank)
}

func TestTheWatchChecker(t *testing.T) {
	heard := func(when int, key, value string, version, previous int64) call {
		e := history.Entry{Key: key, Found: value != "", Value: value, Version: version, Previous: previous}
		return at(when, when, kindEvents, "").writes("", version).lists(e)
	}
	writes := []call{put(0, 1, "a", 1), put(2, 3, "b", 2).onOther(), put(4, 5, "c", 0).ends(history.Unknown), put(6, 7, "d", 5)}
	after := func(calls ...call) []call { return slices.Concat(writes, calls) }
	a, b, c, d := heard(10, "k", "a", 1, 0), heard(11, "other", "b", 2, 0), heard(12, "k", "c", 4, 1), heard(13, "k", "d", 5, 4)
	verdicts{
		"accepts watchers at different points": {"", after(a, b, c, d, a.byAnother(), b.byAnother())},
		"rejects a missed first event":         {"gap in a watch", after(b, c, d)},
		"rejects a missed answered write":      {"gap in a watch", after(a, c, d)},
		"rejects a gap that all share":         {"gap in a watch", after(a, b, d)},
		"rejects a repeat":                     {"event repeated or out of order", after(a, b, b)},
		"rejects different events":             {"watchers disagree", after(a, heard(10, "k", "", 1, 0).byAnother())},
		"rejects an invented value":            {"event from nowhere", after(a, b, heard(12, "k", "z", 3, 1))},
		"rejects a write heard twice":          {"write applied twice", after(a, b, heard(11, "k", "c", 3, 1), heard(12, "k", "c", 4, 3))},
		"rejects an unavailable write":         {"refused write applied", []call{put(0, 1, "a", 0).ends(history.Unavailable), a}},
		"rejects half a transaction":           {"command torn", []call{at(0, 1, kindPutPair, "k").writes("a", 1), a}},
	}.check(t, watch)
}

func TestTheLockChecker(t *testing.T) {
	with := func(token int64, start, end int, kind history.Kind) call {
		c := at(start, end, kind, mutexName)
		c.Token = token
		return c
	}
	late := with(1, 8, 9, kindGuarded)
	verdicts{
		"accepts turns":                   {"", []call{with(1, 0, 5, kindHold), with(2, 6, 9, kindHold)}},
		"accepts a refused late write":    {"", []call{with(2, 0, 7, kindLock), late.ends(history.NotMet)}},
		"accepts a write still under way": {"", []call{with(2, 0, 7, kindLock), with(1, 6, 9, kindGuarded)}},
		"rejects two holders":             {"two holders", []call{with(1, 0, 5, kindHold), with(2, 4, 9, kindHold)}},
		"rejects a token that repeats":    {"token did not rise", []call{with(2, 0, 5, kindHold), with(2, 6, 9, kindHold)}},
		"rejects an accepted late write":  {"former holder wrote", []call{with(2, 0, 7, kindLock), late}},
		"rejects writes out of turn":      {"former holder wrote", []call{with(2, 0, 9, kindGuarded).writes("a", 7), late.writes("b", 8)}},
	}.check(t, lock)
}

func TestTheQueueChecker(t *testing.T) {
	enqueue := func(item string, id int64) call { return at(0, 1, kindEnqueue, queueName).writes(item, id) }
	claim := func(item string, id, token, tries int64) call {
		c := at(2, 3, kindClaim, queueName).writes(item, id)
		c.Token, c.Compared = token, tries
		return c
	}
	ack := func(token int64) call {
		c := at(4, 5, kindAck, queueName).writes("a", 0)
		c.Token = token
		return c
	}
	tally := func(count string) call {
		return at(8, 9, kindTally, queueName).lists(history.Entry{Key: "a", Found: count != "", Value: count})
	}
	a, b, delayed := enqueue("a", 1), enqueue("b", 2), enqueue("a", 1)
	delayed.TTL = ms(4)
	verdicts{
		"accepts a second try":           {"", []call{a, claim("a", 1, 5, 1), claim("a", 1, 7, 2), ack(5).ends(history.NotMet), ack(7), tally("1")}},
		"accepts an unknown put":         {"", []call{a.ends(history.Unknown), tally("")}},
		"rejects a lost item":            {"item lost", []call{a, tally("")}},
		"rejects effects applied twice":  {"item done twice", []call{a, tally("2")}},
		"rejects a late acknowledgement": {"former holder wrote", []call{a, claim("a", 1, 5, 1), claim("a", 1, 7, 2), ack(5)}},
		"rejects two first claims":       {"try not counted", []call{a, claim("a", 1, 5, 1), claim("a", 1, 7, 1)}},
		"rejects the newer item first":   {"out of order", []call{a, b, claim("b", 2, 5, 1), claim("a", 1, 6, 1)}},
		"rejects a delay cut short":      {"claimed early", []call{delayed, claim("a", 1, 5, 1)}},
		"rejects an unavailable put":     {"refused write applied", []call{a.ends(history.Unavailable), claim("a", 1, 5, 1)}},
		"rejects an item nobody put":     {"item from nowhere", []call{claim("a", 1, 5, 1)}},
	}.check(t, queue)
}

func TestTheGroupCheckerJudgesEachPartitionByItself(t *testing.T) {
	hold := func(start, end int, partition string, token int64) call {
		c := at(start, end, kindHold, partition)
		c.Token = token
		return c
	}
	verdicts{
		"accepts owners of two partitions": {"", []call{hold(0, 5, "0", 2), hold(1, 4, "1", 1), hold(6, 7, "0", 3)}},
		"rejects two owners of one":        {"two holders", []call{hold(0, 5, "0", 1), hold(4, 6, "0", 2)}},
		"rejects a token that stays":       {"token did not rise", []call{hold(0, 1, "0", 1), hold(2, 3, "0", 1)}},
	}.check(t, group)
}
