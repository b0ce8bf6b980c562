package httpapi

import (
	"strconv"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// These methods read parameters. One that is absent gives the zero value, and one
// that is malformed sets the exchange's err.

var levels = map[string]pb.Consistency{
	"quorum": pb.Consistency_CONSISTENCY_QUORUM, "linearizable": pb.Consistency_CONSISTENCY_QUORUM,
	"one": pb.Consistency_CONSISTENCY_ONE, "leader": pb.Consistency_CONSISTENCY_ONE,
	"eventual": pb.Consistency_CONSISTENCY_EVENTUAL, "stale": pb.Consistency_CONSISTENCY_EVENTUAL,
	"all": pb.Consistency_CONSISTENCY_ALL, "session": pb.Consistency_CONSISTENCY_SESSION,
}

func (x *exchange) consistency() pb.Consistency {
	name := x.query.Get("consistency")
	level, known := levels[strings.ToLower(name)]
	if !known && x.query.Has("consistency") {
		x.reject("unknown consistency level %.80q; use quorum, one, all, session or eventual", name)
	}
	return level
}

func (x *exchange) signed(what, text string) int64 {
	n, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64) // a plus sign arrives as a space
	if err != nil {
		x.reject("%s is %.80q, and must be a whole number that fits in 64 bits", what, text)
	}
	return n
}

func (x *exchange) unsigned(what, text string, bits int) uint64 {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, bits)
	if err != nil {
		x.reject("%s is %.80q, and must be a whole number from 0 that fits in %d bits", what, text, bits)
	}
	return n
}

func (x *exchange) number(name string) int64 {
	if !x.query.Has(name) {
		return 0
	}
	return x.signed(name, x.query.Get(name))
}

// optional is number for a parameter whose absence is not the same as 0.
func (x *exchange) optional(name string) *int64 {
	if !x.query.Has(name) {
		return nil
	}
	return new(x.number(name))
}

func (x *exchange) count(name string) uint32 {
	if !x.query.Has(name) {
		return 0
	}
	return uint32(x.unsigned(name, x.query.Get(name), 32))
}

// boolean reads a parameter that is true by its name alone.
func (x *exchange) boolean(name string) bool {
	text := x.query.Get(name)
	if text == "" {
		return x.query.Has(name)
	}
	set, err := strconv.ParseBool(text)
	if err != nil {
		x.reject("%s is %.80q, and must be true or false", name, text)
	}
	return set
}

// millis reads a duration. It rounds up, so that nothing expires early.
func (x *exchange) millis(name string) int64 {
	if !x.query.Has(name) {
		return 0
	}
	d, err := time.ParseDuration(x.query.Get(name))
	if err != nil {
		x.reject("%s is %.80q, and must be a duration with its unit, such as 500ms, 30s or 24h", name, x.query.Get(name))
	}
	return recipe.CeilMillis(d)
}

// require refuses a request that lacks one of some parameters.
func (x *exchange) require(names ...string) {
	for _, name := range names {
		if !x.query.Has(name) {
			x.reject("the parameter %s is missing; see /openapi.yaml", name)
		}
	}
}

// nonzero refuses a 0 where the core would take that for a parameter that was left out.
func nonzero[N int64 | uint32](x *exchange, name string, read func(string) N) N {
	n := read(name)
	if n == 0 && x.query.Has(name) {
		x.reject("%s is %.80q; give more, or leave it out", name, x.query.Get(name))
	}
	return n
}

// lifetime reads when a key ends. It returns nil if the request does not say.
func (x *exchange) lifetime() *pb.Lifetime {
	var named []*pb.Lifetime
	if x.query.Has("ttl") {
		named = append(named, &pb.Lifetime{Kind: &pb.Lifetime_TtlMs{TtlMs: x.millis("ttl")}})
	}
	if x.query.Has("lease") {
		named = append(named, &pb.Lifetime{Kind: &pb.Lifetime_Lease{Lease: x.number("lease")}})
	}
	if x.boolean("last_ttl") {
		named = append(named, &pb.Lifetime{Kind: &pb.Lifetime_LastTtl{LastTtl: true}})
	}
	if x.boolean("keep_deadline") {
		named = append(named, &pb.Lifetime{Kind: &pb.Lifetime_KeepDeadline{KeepDeadline: true}})
	}
	if x.boolean("permanent") {
		named = append(named, &pb.Lifetime{Kind: &pb.Lifetime_Permanent{Permanent: true}})
	}
	if len(named) == 0 {
		return nil
	}
	if len(named) > 1 {
		x.reject("the key is given %d lifetimes; give only one of them", len(named))
	}
	return named[0]
}

// keys reads a range: one key, a prefix, or bounds. With none of them it is all keys.
func (x *exchange) keys() *pb.KeyRange {
	key, prefix, bounds := x.query.Has("key"), x.query.Has("prefix"), x.query.Has("start") || x.query.Has("end")
	switch {
	case key && prefix || (key || prefix) && bounds:
		x.reject("the keys are named in two ways; give a key, a prefix, or a start and an end")
	case key && x.query.Get("key") == "":
		x.reject("the key is empty; leave it out to mean all keys")
	case key:
		return pb.SingleKeyRange([]byte(x.query.Get("key")))
	case prefix:
		return pb.PrefixRange([]byte(x.query.Get("prefix")))
	}
	return &pb.KeyRange{Start: []byte(x.query.Get("start")), End: []byte(x.query.Get("end"))}
}

func (x *exchange) flags() uint32 {
	text, ok := x.header(headerFlags)
	if !ok {
		return 0
	}
	return uint32(x.unsigned(headerFlags, text, 32))
}

func (x *exchange) meta() (meta []uint64) {
	if list, _ := x.header(headerMeta); list != "" {
		for text := range strings.SplitSeq(list, ",") {
			meta = append(meta, x.unsigned("an item of "+headerMeta, text, 64))
		}
	}
	return meta
}
