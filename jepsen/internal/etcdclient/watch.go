package etcdclient

import (
	"context"
	"fmt"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/client"
)

// allWatches is the id in the answer to a progress request.
const allWatches = -1

// Watch follows the keys under a prefix, from one stream to the next.
type Watch struct {
	// Prefix must not be empty, nor end in the byte 0xff.
	Prefix string
	// Since is the revision after which it resumes. A [Stream] sets it to whatever it is told last,
	// as etcd's clients do, so a wrong progress notice shows as a gap or a repeat.
	Since int64
	// Hear is given the events of each revision.
	Hear func(revision int64, events []*mvccpb.Event)
}

// Stream has several watches on one node. It ends with its context.
type Stream struct {
	stream  etcdserverpb.Watch_WatchClient
	pending []*Watch // yet to be created, in order
	created map[int64]*Watch
}

// Watch resumes watches on the node at an address. If an error of it or of its Stream matches
// client.ErrUnavailable, they can be resumed again.
func (c *Client) Watch(ctx context.Context, address string, watches []*Watch) (*Stream, error) {
	conn, err := c.connect(address)
	if err != nil {
		return nil, err
	}
	stream, err := etcdserverpb.NewWatchClient(conn).Watch(c.withToken(ctx))
	if err != nil {
		return nil, streamError(err)
	}
	s := &Stream{stream: stream, pending: watches, created: map[int64]*Watch{}}
	for _, w := range watches {
		end := []byte(w.Prefix)
		end[len(end)-1]++
		s.send(&etcdserverpb.WatchRequest{RequestUnion: &etcdserverpb.WatchRequest_CreateRequest{CreateRequest: &etcdserverpb.WatchCreateRequest{
			Key: []byte(w.Prefix), RangeEnd: end, StartRevision: w.Since + 1, PrevKv: true, ProgressNotify: true,
		}}})
	}
	return s, nil
}

// RequestProgress asks how far all the watches have come. One goroutine may call it while another receives.
func (s *Stream) RequestProgress() {
	s.send(&etcdserverpb.WatchRequest{RequestUnion: &etcdserverpb.WatchRequest_ProgressRequest{ProgressRequest: new(etcdserverpb.WatchProgressRequest)}})
}

func (s *Stream) send(req *etcdserverpb.WatchRequest) {
	_ = s.stream.Send(req) // a failure ends the stream, and Receive has the reason
}

// Receive hands the next response to its watches, and reports whether it was a progress notice.
func (s *Stream) Receive() (notice bool, _ error) {
	resp, err := s.stream.Recv()
	if err != nil {
		return false, streamError(err)
	}
	switch w := s.created[resp.WatchId]; {
	case resp.Canceled && resp.CancelReason == rpctypes.ErrGRPCRequestTooManyRequests.Error():
		return false, fmt.Errorf("%w: %s", client.ErrUnavailable, resp.CancelReason)
	case resp.Canceled:
		return false, fmt.Errorf("a watch was canceled: %v", resp)
	case resp.Created && w == nil && len(s.pending) > 0:
		s.created[resp.WatchId], s.pending = s.pending[0], s.pending[1:]
		return false, nil
	case resp.WatchId == allWatches:
		for _, w := range s.created {
			w.Since = resp.Header.GetRevision()
		}
		return true, nil
	case resp.Created || w == nil:
		return false, fmt.Errorf("a response fits no watch: %v", resp)
	case len(resp.Events) == 0:
		w.Since = resp.Header.GetRevision()
		return true, nil
	default:
		w.deliver(resp.Events)
		return false, nil
	}
}

func (w *Watch) deliver(events []*mvccpb.Event) {
	for len(events) > 0 {
		w.Since = events[0].Kv.GetModRevision()
		n := 1
		for n < len(events) && events[n].Kv.GetModRevision() == w.Since {
			n++
		}
		w.Hear(w.Since, events[:n])
		events = events[n:]
	}
}

// streamError marks the errors after which etcd's Go client resumes its watches.
func streamError(err error) error {
	if code := status.Code(err); code == codes.Unavailable || code == codes.Internal {
		return fmt.Errorf("%w: %w", client.ErrUnavailable, err)
	}
	return err
}
