package workload

import (
	"testing"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

func cas(start, end int, compared int64, value string, version int64) call {
	c := at(start, end, kindCas, "k").writes(value, version)
	c.Compared = compared
	return c
}

func TestTheRegisterCheckerRejects(t *testing.T) {
	a := put(0, 1, "a", 1)
	verdicts{
		"a stale read":                 {"stale read", []call{a, put(2, 3, "b", 2), get(4, 5, "a", 1), get(6, 7, "b", 2)}},
		"a read that goes back":        {"stale read", []call{a, put(2, 20, "b", 2), get(4, 5, "b", 2), get(6, 7, "a", 1), get(8, 9, "b", 2)}},
		"a lost write":                 {"lost write", []call{a, put(2, 3, "b", 2), get(4, 5, "a", 1)}},
		"a lost key":                   {"lost write", []call{a, get(4, 5, "", 0)}},
		"a write applied twice":        {"write applied twice", []call{a, put(2, 3, "b", 2), get(4, 5, "a", 3)}},
		"a CAS that lost to itself":    {"write applied twice", []call{a, cas(2, 3, 1, "b", 0).ends(history.NotMet).sees("b", 2)}},
		"two winners of one CAS":       {"two winners", []call{a, cas(2, 5, 1, "b", 2), cas(2, 5, 1, "c", 3)}},
		"two creators of one key":      {"not linearizable", []call{cas(0, 5, 0, "a", 1), cas(0, 5, 0, "b", 2)}},
		"a reused version":             {"reused version", []call{a, at(2, 3, kindDelete, "k").sees("a", 1), put(4, 5, "b", 1)}},
		"a version shared by two keys": {"reused version", []call{a, put(0, 1, "b", 1).onOther()}},
		"a version that goes back":     {"version went back", []call{put(0, 1, "a", 5), put(2, 3, "b", 4).onOther()}},
		"a CAS on a version that was":  {"not linearizable", []call{a, put(2, 3, "b", 2), cas(4, 5, 1, "c", 3)}},
		"a CAS refused for no reason":  {"not linearizable", []call{a, cas(2, 3, 1, "b", 0).ends(history.NotMet).sees("a", 1)}},
		"a deleted key that is back":   {"lost write", []call{a, at(2, 3, kindDelete, "k").writes("", 2).sees("a", 1), get(4, 5, "a", 1)}},
		"a value from the future":      {"not linearizable", []call{get(0, 1, "a", 1), put(2, 3, "a", 1)}},
		"an unavailable write that shows up": {"refused write applied", []call{
			put(0, 1, "a", 0).ends(history.Unavailable), get(2, 3, "a", 1)}},
		"an unknown write that is applied twice": {"not linearizable", []call{
			put(0, 1, "a", 0).ends(history.Unknown), get(2, 3, "a", 1), put(4, 5, "b", 2), get(6, 7, "a", 3)}},
		"an unknown CAS that cannot have matched": {"not linearizable", []call{
			a, put(2, 3, "b", 2), cas(4, 5, 1, "c", 0).ends(history.Unknown), get(6, 7, "c", 3)}},
		"an unknown write with an old version": {"lost write", []call{
			put(0, 1, "a", 5), put(2, 3, "b", 0).ends(history.Unknown), get(4, 5, "b", 4)}},
	}.check(t, register)
}

func TestTheRegisterCheckerAccepts(t *testing.T) {
	a, doubtful := put(0, 1, "a", 1), put(2, 3, "b", 0).ends(history.Unknown)
	verdicts{
		"either value during a write":      {"", []call{a, put(2, 9, "b", 2), get(3, 4, "a", 1), get(5, 6, "b", 2)}},
		"one winner of a CAS":              {"", []call{a, cas(2, 5, 1, "b", 0).ends(history.NotMet).sees("c", 2), cas(2, 5, 1, "c", 2)}},
		"an unknown write that never came": {"", []call{a, doubtful, get(4, 5, "a", 1)}},
		"an unknown write that came late":  {"", []call{a, doubtful, put(4, 5, "c", 2), get(6, 7, "c", 2), get(90, 91, "b", 7), cas(92, 93, 7, "d", 8)}},
		"an unknown delete":                {"", []call{a, at(2, 3, kindDelete, "k").ends(history.Unknown), get(4, 5, "a", 1), get(6, 7, "", 0)}},
		"a read that failed":               {"", []call{a, at(2, 3, kindGet, "k").ends(history.Unavailable)}},
		"an API that tells little": {"", []call{
			put(0, 1, "a", 0), cas(2, 3, 9, "b", 0).ends(history.NotMet), get(4, 5, "a", 3), cas(6, 7, 3, "c", 0), at(8, 9, kindDelete, "k"), get(10, 11, "", 0)}},
	}.check(t, register)
}
