package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"time"

	"google.golang.org/grpc"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxWatchOutage is how long a watch looks for a node in touch with the cluster
// before it reports that there is none. It outlasts an election.
const maxWatchOutage = 5 * time.Second

// WatchRequest says what to watch.
type WatchRequest struct {
	Keys Keys
	// From is where to start. Its zero value is the moment the iteration starts.
	From WatchStart
	// WithPrevious asks for each key's entry before the change.
	WithPrevious bool
	// Progress asks for responses without events: one when the watch has
	// started, and one a second while it is idle.
	Progress bool
}

// WatchStart is where a watch starts.
type WatchStart struct {
	since        *int64
	currentState bool
}

// A watch that fails before it has reached any version reports one of these.
const (
	beforeNow = math.MinInt32 + iota
	beforeCurrentState
)

// Since starts a watch with the changes after a version.
func Since(version int64) WatchStart {
	if version == beforeNow || version == beforeCurrentState {
		return WatchStart{currentState: version == beforeCurrentState}
	}
	return WatchStart{since: &version}
}

// version undoes Since.
func (s WatchStart) version() int64 {
	switch {
	case s.since != nil:
		return *s.since
	case s.currentState:
		return beforeCurrentState
	}
	return beforeNow
}

// CurrentState starts a watch with one response that has a put for each key as it
// is now. That response comes even if there are no keys.
func CurrentState() WatchStart { return WatchStart{currentState: true} }

// WatchResponse has all that one command did to the watched keys.
type WatchResponse struct {
	Events []Event
	// Version is that of the command. The watcher has now seen every change up to
	// it, so a watch [Since] it goes on from here.
	//
	// With an error, it is the version that the watch had reached. If it had reached
	// none, it is a negative number, for which Since gives the start that was asked for.
	Version int64
	Header
}

// Event is one change to one key.
type Event struct {
	Type EventType
	// Entry is as written, without TTLLeft. After a delete or expiry it has only
	// the key, and the version of that change.
	Entry
	// Previous is the entry before the change, if asked for and if there was one.
	Previous *Entry
}

// EventType says what happened to a key.
type EventType int

const (
	// EventPut is a key that was written.
	EventPut = EventType(pb.EventType_EVENT_TYPE_PUT)
	// EventDelete is a key that was deleted, or whose lease was revoked.
	EventDelete = EventType(pb.EventType_EVENT_TYPE_DELETE)
	// EventExpire is a key whose TTL or lease ran out.
	EventExpire = EventType(pb.EventType_EVENT_TYPE_EXPIRE)
)

// String returns "put", "delete" or "expire".
func (t EventType) String() string {
	switch t {
	case EventPut:
		return "put"
	case EventDelete:
		return "delete"
	case EventExpire:
		return "expire"
	}
	return fmt.Sprintf("EventType(%d)", int(t))
}

// Watch yields changes in version order, with no gap or repeat, through any
// failure of nodes. It goes on until the loop is left or it yields an error:
//
//   - [ErrCompacted] if history was trimmed past it, or its version is of another
//     cluster. Start again from [CurrentState].
//   - [ErrUnavailable] if for five seconds it finds no node in touch with the
//     cluster. Start again [Since] the version that comes with the error. The end of
//     ctx gives this error too, and then it also matches the context's.
func (c *Client) Watch(ctx context.Context, req WatchRequest, opts ...CallOption) iter.Seq2[WatchResponse, error] {
	return func(yield func(WatchResponse, error) bool) {
		w := watcher{client: c, req: req, header: c.header(opts).RequestHeader, yield: yield}
		if err := w.run(ctx, c.options(opts)); err != nil {
			yield(WatchResponse{Version: w.req.From.version(), Header: w.reached}, err)
		}
	}
}

// watchPosition is how far a watch of some keys has come.
type watchPosition struct {
	start, end string
	version    int64
}

// watcher is a watch across its streams. req.From and header always say how to
// go on from what has been yielded.
type watcher struct {
	client  *Client
	req     WatchRequest
	header  *pb.RequestHeader
	yield   func(WatchResponse, error) bool
	reached Header        // that came with req.From
	pin     *affinity.Pin // of its cluster
}

func (w *watcher) position() watchPosition {
	keys := w.req.Keys.span
	return watchPosition{string(keys.GetStart()), string(keys.GetEnd()), w.req.From.version()}
}

// run returns nil once the caller has had enough.
func (w *watcher) run(ctx context.Context, o callOptions) error {
	if err := checkSession(w.header.GetSession()); err != nil {
		return err
	}
	start := w.position()
	w.pin = cmp.Or(o.pin, new(affinity.Pin))
	// A version does not say which cluster gave it. Unless a session token does, it is
	// taken for that of the watch which ended there, or else the one that the client knows.
	if w.req.From.since != nil && o.pin == nil && o.session == "" {
		w.pin = cmp.Or(w.client.watches.Get(start), w.pin)
		w.pin.Bind(w.client.invoker.Epoch())
	}
	err := w.client.explain(w.client.invoker.Stream(ctx, affinity.Pins{}.With(w.pin), maxWatchOutage, w.follow))
	if errors.Is(err, ErrCompacted) {
		w.client.watches.Delete(start)
	} else if err != nil && w.req.From.since != nil && o.pin == nil {
		w.client.watches.Set(w.position(), w.pin)
	}
	return err
}

// follow yields from one stream. It returns nil once the caller has had enough.
func (w *watcher) follow(ctx context.Context, conn grpc.ClientConnInterface) (progressed bool, err error) {
	req := &pb.WatchRequest{Header: w.header, Range: w.req.Keys.span, WithPrevious: w.req.WithPrevious}
	if from := w.req.From; from.since != nil {
		req.Start = &pb.WatchRequest_Since{Since: *from.since}
	} else if from.currentState {
		req.Start = &pb.WatchRequest_CurrentState{CurrentState: true}
	}
	stream, err := pb.NewWatchServiceClient(conn).Watch(ctx, req)
	if err != nil {
		return false, err
	}
	var held []Event // of a command, or a current state, that is not complete yet
	for first := true; ; first = false {
		res, err := stream.Recv()
		if err != nil {
			return progressed, err
		}
		// A node that is cut off may manage an empty first response every time.
		progressed = !first || len(res.GetEvents()) > 0
		for _, e := range res.GetEvents() {
			held = append(held, eventOf(e))
		}
		var more bool
		if held, more = w.deliver(held, res); !more {
			return true, nil
		}
	}
}

// deliver yields what res has completed of events, and returns the rest.
func (w *watcher) deliver(events []Event, res *pb.WatchResponse) (rest []Event, more bool) {
	header := w.client.session.observe(res.GetHeader())
	if w.req.From.currentState {
		if !res.GetComplete() {
			return events, true
		}
		return nil, w.emit(events, header.ClusterVersion, header)
	}

	idle := len(events) == 0
	for len(events) > 0 {
		version, n := events[0].Version, 1
		if events[len(events)-1].Version == version {
			if n = len(events); !res.GetComplete() {
				break
			}
		}
		for n < len(events) && events[n].Version == version {
			n++
		}
		if !w.emit(events[:n:n], version, header) {
			return nil, false
		}
		events = events[n:]
	}
	if !res.GetComplete() {
		return events, true
	}
	version := header.ClusterVersion
	if since := w.req.From.since; since != nil {
		version = max(version, *since)
	}
	if idle && w.req.Progress {
		return nil, w.emit(nil, version, header)
	}
	w.advance(version, header)
	return nil, true
}

func (w *watcher) emit(events []Event, version int64, header Header) bool {
	w.advance(version, header)
	return w.yield(WatchResponse{Events: events, Version: version, Header: header}, nil)
}

func (w *watcher) advance(version int64, header Header) {
	w.req.From, w.reached = Since(version), header
	w.pin.Bind(w.client.invoker.Epoch())
	if header.Session != "" {
		w.header = resumeHeader(header)
	}
}

func eventOf(e *pb.Event) Event {
	event := Event{Type: EventType(e.GetType()), Entry: entryOf(e.GetEntry())}
	if e.GetPrevious() != nil {
		event.Previous = new(entryOf(e.GetPrevious()))
	}
	return event
}
