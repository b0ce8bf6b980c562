package httpapi

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// place is how far a watcher has come: it has had every event up to a version, and
// the first seen of the next. Every node has a version's events in the same order.
type place struct {
	version int64
	seen    uint64
}

// id is a place as the id of an event. With the session token, a watcher that
// resumes in another cluster, or after a restore, is told so.
func (p place) id(session string) string { return fmt.Sprintf("%d:%d:%s", p.version, p.seen, session) }

func parseID(id string) (p place, session string, ok bool) {
	version, rest, _ := strings.Cut(id, ":")
	seen, session, _ := strings.Cut(rest, ":")
	var badVersion, badSeen error
	p.version, badVersion = strconv.ParseInt(version, 10, 64)
	p.seen, badSeen = strconv.ParseUint(seen, 10, 64)
	return p, session, badVersion == nil && badSeen == nil && session != ""
}

func (s *Server) watch(ctx context.Context, x *exchange) error {
	req := &pb.WatchRequest{Header: x.options(), Range: x.keys(), WithPrevious: x.boolean("with_previous")}
	if since := x.optional("since"); since != nil {
		req.Start = &pb.WatchRequest_Since{Since: *since}
	}
	stream := &eventStream{events: events{x: x}, loading: x.boolean("current_state")}
	if stream.loading && req.Start != nil {
		x.reject("the watch is to start both from the current state and since a version; give only one of them")
	} else if stream.loading {
		req.Start = &pb.WatchRequest_CurrentState{CurrentState: true}
	}
	// The id wins over those, because a browser reconnects to the URL that it began with.
	if id, _ := x.header(headerLastEvent); id != "" {
		var ok bool
		if stream.resumed, req.Header.Session, ok = parseID(id); !ok {
			x.reject("%.80q is not the id of an event; pass one unchanged, or use ?since= for a version", id)
		}
		req.Start, stream.loading = &pb.WatchRequest_Since{Since: stream.resumed.version}, false
	}
	if x.err != nil {
		return x.err
	}
	return stream.end(ctx, s.core.Watch(ctx, req, stream.send))
}

// eventStream writes a watch as server-sent events.
type eventStream struct {
	events
	loading bool  // the current state is being sent
	resumed place // what the watcher had before this stream
	passed  place // what the core has sent
}

// change is an event, and whether its command may have more.
type change struct {
	jsonv1.Event
	More bool `json:"more,omitempty"`
}

type progress struct {
	Version int64 `json:"version"`
}

func (s *eventStream) send(resp *pb.WatchResponse) error {
	defer s.x.replyHold.Release()
	if !s.begun {
		s.begin()
		s.x.setSession(resp.Header)
	}
	if s.loading {
		return s.load(resp)
	}
	for i, event := range resp.Events {
		last := resp.Complete
		if i+1 < len(resp.Events) {
			last = resp.Events[i+1].Entry.Version != event.Entry.Version
		}
		if err := s.event(event, last, resp.Header.Session); err != nil {
			return err
		}
	}
	if resp.Complete && len(resp.Events) == 0 {
		at := place{version: resp.Header.Version}
		if at.version == s.resumed.version {
			at = s.resumed // not back to the start of a command that is partly delivered
		}
		if err := s.write("event: progress\nid: "+at.id(resp.Header.Session)+"\n", progress{at.version}); err != nil {
			return err
		}
	}
	return s.flush()
}

// load writes a part of the current state. Its events have no id, so a watcher that is cut off before
// the first progress starts again.
func (s *eventStream) load(resp *pb.WatchResponse) error {
	for _, event := range resp.Events {
		s.x.expectJSON(event)
		if err := s.write("", change{eventJSON(event), true}); err != nil {
			return err
		}
	}
	if s.loading = !resp.Complete; s.loading {
		return s.flush()
	}
	return s.send(&pb.WatchResponse{Header: resp.Header, Complete: true})
}

// event writes an event unless the watcher has had it. The last of a command moves
// the watcher past that command's version.
func (s *eventStream) event(event *pb.Event, last bool, session string) error {
	if before := event.Entry.Version - 1; s.passed.version != before {
		s.passed = place{version: before}
	}
	s.passed.seen++
	if s.passed.version == s.resumed.version && s.passed.seen <= s.resumed.seen {
		return nil
	}
	at := s.passed
	if last {
		at = place{version: event.Entry.Version}
	}
	s.x.expectJSON(event)
	return s.write("id: "+at.id(session)+"\n", change{eventJSON(event), !last})
}
