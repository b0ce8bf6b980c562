package recipes

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// repeatInterval is how often an idle stream repeats its state, which shows that its node is in touch.
const repeatInterval = 10 * time.Second

var kinds = map[pb.LockKind]recipe.Kind{
	pb.LockKind_LOCK_KIND_UNSPECIFIED: recipe.Mutex,
	pb.LockKind_LOCK_KIND_MUTEX:       recipe.Mutex,
	pb.LockKind_LOCK_KIND_RWMUTEX:     recipe.RWMutex,
	pb.LockKind_LOCK_KIND_SEMAPHORE:   recipe.Semaphore,
	pb.LockKind_LOCK_KIND_ELECTION:    recipe.Election,
}

func lineOf(kind pb.LockKind, name []byte) (recipe.Line, error) {
	if kinds[kind] == "" {
		return recipe.Line{}, apierror.Invalid("%d is no kind of lock", kind)
	}
	return recipe.NewLine(kinds[kind], string(name))
}

// sizedLine returns a line with the rule by which a caller is admitted.
func sizedLine(kind pb.LockKind, name []byte, slots uint32, shared bool) (recipe.Line, error) {
	switch line, err := lineOf(kind, name); {
	case err != nil:
		return line, err
	case shared && kind != pb.LockKind_LOCK_KIND_RWMUTEX:
		return line, apierror.Invalid("%s has no readers; use a read-write lock", line.Title)
	case kind == pb.LockKind_LOCK_KIND_SEMAPHORE:
		return line.WithSlots(int(slots))
	case slots != 0:
		return line, apierror.Invalid("%s has no slots; use a semaphore", line.Title)
	case shared:
		return line.Shared(), nil
	default:
		return line, nil
	}
}

// Release ends a hold.
func (s *Service) Release(ctx context.Context, req *pb.ReleaseRequest) (*pb.ReleaseResponse, error) {
	line, err := lineOf(req.Kind, req.Name)
	if err != nil {
		return nil, err
	}
	return new(pb.ReleaseResponse), s.end(ctx, line.Title, line.Prefix, req.Token, req.IdempotencyKey, line.Hold(req.Token).End)
}

// end serves a call that deletes the key of a hold.
func (s *Service) end(ctx context.Context, title, prefix string, token int64, idempotencyKey string, remove func(context.Context, recipe.Store) (*pb.Entry, error)) error {
	c, err := s.begin(ctx, "end", prefix, idempotencyKey)
	if err != nil {
		return err
	}
	defer c.end()
	if err := checkToken(token); err != nil {
		return err
	}
	key, err := remove(c.lasting, c.once)
	return c.released(title, token, key, err)
}

// InspectLock says who holds a lock, and who waits for it.
func (s *Service) InspectLock(ctx context.Context, req *pb.InspectLockRequest) (*pb.InspectLockResponse, error) {
	line, err := sizedLine(req.Kind, req.Name, req.Slots, false)
	if err != nil {
		return nil, err
	}
	holders, waiters, more, err := line.Inspect(ctx, store{Service: s})
	resp := &pb.InspectLockResponse{More: more}
	for _, e := range holders {
		resp.Holders = append(resp.Holders, contenderOf(e))
	}
	for _, e := range waiters {
		resp.Waiters = append(resp.Waiters, contenderOf(e))
	}
	return resp, err
}

func contenderOf(e *pb.Entry) *pb.Contender {
	if e == nil {
		return nil
	}
	return &pb.Contender{Token: e.CreateVersion, Holder: text(string(e.Value)), Shared: recipe.IsShared(e)}
}

// text makes what a Go program has stored fit for a protobuf string.
func text(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }

// ObserveElection sends who leads, until ctx ends or it cannot go on.
func (s *Service) ObserveElection(ctx context.Context, req *pb.ObserveElectionRequest, send func(*pb.ObserveElectionResponse) error) error {
	line, err := lineOf(pb.LockKind_LOCK_KIND_ELECTION, req.Name)
	if err != nil {
		return err
	}
	return s.observe(ctx, func() (recipe.Reading, error) {
		first, reading, err := line.First(ctx, store{Service: s})
		if err == nil {
			err = send(&pb.ObserveElectionResponse{Leader: contenderOf(first)})
		}
		return reading, err
	})
}

// observe repeats a report whenever what it read may have changed.
func (s *Service) observe(ctx context.Context, report func() (recipe.Reading, error)) error {
	for {
		reading, err := report()
		if err != nil {
			return err
		}
		idle, cancel := context.WithTimeout(ctx, repeatInterval)
		if err = reading.AwaitChange(idle, store{Service: s}); idle.Err() != nil {
			err = nil
		}
		if cancel(); cmp.Or(err, ctx.Err()) != nil {
			return cmp.Or(err, ctx.Err())
		}
	}
}
