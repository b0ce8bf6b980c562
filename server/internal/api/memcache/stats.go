package memcache

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// counterNames are those of memcached's counters that mean something here.
var counterNames = []string{
	"total_connections", "rejected_connections", "cmd_get", "cmd_set", "cmd_flush", "cmd_touch",
	"get_hits", "get_misses", "delete_misses", "delete_hits", "incr_misses", "incr_hits", "decr_misses", "decr_hits",
	"cas_misses", "cas_hits", "cas_badval", "touch_hits", "touch_misses", "total_items",
}

// stats counts what has come through this server, for the stats command.
type stats struct {
	started     time.Time
	connections atomic.Int64
	counters    map[string]*atomic.Int64 // the map itself never changes
}

func newStats() *stats {
	s := &stats{started: time.Now(), counters: make(map[string]*atomic.Int64)}
	for _, name := range counterNames {
		s.counters[name] = new(atomic.Int64)
	}
	return s
}

func (s *stats) count(name string) { s.counters[name].Add(1) }

func (s *stats) lookup(verb string, found bool) {
	if found {
		s.count(verb + "_hits")
	} else {
		s.count(verb + "_misses")
	}
}

// fetched counts one key of a retrieval.
func (s *stats) fetched(cmd *command, found bool) {
	s.count("cmd_get")
	if cmd.touches() {
		s.count("cmd_touch")
		s.lookup("touch", found)
	} else {
		s.lookup("get", found)
	}
}

// wrote counts a write by its reply.
func (s *stats) wrote(cmd *command, reply string) {
	if cmd.hasBlock {
		s.count("cmd_set")
	}
	if reply == stored {
		s.count("total_items")
	}
	switch cmd.verb {
	case "flush_all":
		s.count("cmd_flush")
	case "touch":
		s.count("cmd_touch")
		s.lookup(cmd.verb, reply != notFound)
	case "cas", "delete", "incr", "decr":
		if reply == exists {
			s.count("cas_badval")
		} else if reply != notNumeric {
			s.lookup(cmd.verb, reply != notFound)
		}
	}
}

// report returns the reply to stats, for a group or, if that is empty, in general.
func (s *Server) report(ctx context.Context, group string) string {
	var b strings.Builder
	text := func(name, value string) { fmt.Fprintf(&b, "STAT %s %s\r\n", name, value) }
	number := func(name string, n int64) { text(name, strconv.FormatInt(n, 10)) }
	switch group {
	case "":
		number("pid", int64(os.Getpid()))
		number("uptime", int64(time.Since(s.stats.started).Seconds()))
		number("time", time.Now().Unix())
		text("version", version)
		number("pointer_size", strconv.IntSize)
		number("max_connections", maxConnections)
		number("curr_connections", s.stats.connections.Load())
		for _, name := range counterNames {
			number(name, s.stats.counters[name].Load())
		}
		if n, err := s.items.count(ctx); err == nil {
			number("curr_items", n)
		}
		number("evictions", 0) // a full quota refuses writes instead
	case "settings":
		number("maxconns", maxConnections)
		number("item_size_max", pb.MaxValueBytes)
		text("evictions", "off")
		text("cas_enabled", "yes")
		text("binding_protocol", "ascii")
	case "reset":
		for _, counter := range s.stats.counters {
			counter.Store(0)
		}
		return "RESET"
	case "items", "slabs", "sizes": // there are no slabs to report on
	default:
		return unknownCommand
	}
	return b.String() + end
}
