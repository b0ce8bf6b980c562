package coherence

import (
	"context"
	"errors"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// localLog applies each command at once. Its time stands still, so no cache can lapse.
type localLog struct{ machine *fsm.Machine }

func (localLog) Term() uint64                      { return 1 }
func (localLog) Now() int64                        { return 1 }
func (localLog) Err() error                        { return nil }
func (localLog) Flush(context.Context) bool        { return true }
func (localLog) Interrupted(why string) error      { return errors.New(why) }
func (localLog) SettleLevel(context.Context) error { return nil }

func (localLog) Within(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithCancel(ctx)
}

func (l localLog) Commit(cmd *logv1.Command) (*logv1.Result, error) {
	encoded, err := proto.Marshal(cmd)
	if err != nil {
		return nil, err
	}
	index, _ := l.machine.Position()
	results, err := l.machine.Apply(index+1, l.Now(), [][]byte{encoded})
	if err != nil {
		return nil, err
	}
	res := new(logv1.Result)
	return res, proto.Unmarshal(results[0], res)
}

// scene is a leader that has inherited one cache, which has dropped everything and now holds one key.
type scene struct {
	*testing.T
	log      localLog
	node     *Coordinator
	term     *Term
	cache    int64
	line     *pb.CacheLine
	answered *pb.CachePosition
	ended    context.Context // so that nothing waits
}

func newScene(t *testing.T) *scene {
	s := &scene{T: t, log: localLog{fsm.New()}}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	opened, err := s.log.Commit(&logv1.Command{Kind: &logv1.Command_OpenCache{OpenCache: &pb.OpenCacheRequest{TtlMs: pb.MaxCacheTTLMillis}}})
	check(t, err)
	s.ended, s.cache, s.node = ended, opened.Cache, NewCoordinator(s.log.machine)
	s.term = s.node.Lead(s.log)
	s.answered = s.poll().Position
	s.poll()
	filled, err := s.term.Fill(t.Context(), command.Sender{}, &pb.FillCacheRequest{Cache: s.cache, Key: []byte("k")})
	check(t, err)
	s.line = filled.Line
	return s
}

func (s *scene) poll() *pb.PollCacheResponse {
	news, err := s.term.Poll(s.ended, command.Sender{}, &pb.PollCacheRequest{Cache: s.cache, Answered: s.answered})
	check(s.T, err)
	return news
}

// mayWrite reports whether a put of the key can be logged without waiting.
func (s *scene) mayWrite(credential int64, released *pb.CacheLine) bool {
	put := &pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: s.line.Key}}}
	encoded, err := proto.Marshal(&logv1.Command{Credential: credential, ReleasedLine: released, Kind: &logv1.Command_Txn{Txn: &pb.Txn{Otherwise: []*pb.Operation{put}}}})
	check(s.T, err)
	done, err := s.term.Invalidate(s.ended, encoded)
	if err == nil {
		done()
	}
	return err == nil
}

// A second directory would number its notices from 1 again, and take a cache's old answer for a new one.
func TestALeaderThatResumesItsTermStillKnowsWhatEachCacheHolds(t *testing.T) {
	s := newScene(t)
	s.term = s.node.Lead(s.log)
	s.poll()
	if s.mayWrite(0, nil) {
		t.Error("a write goes ahead while a cache holds its key")
	}
	if news := s.poll(); !slices.EqualFunc(news.Drop, [][]byte{s.line.Key}, slices.Equal) {
		t.Errorf("the cache is told %v, and not to drop the key", news)
	}
}

func TestOnlyACachesOwnerSpeaksForIt(t *testing.T) {
	const other = 7
	s := newScene(t)
	if _, err := s.term.Close(t.Context(), command.Sender{Credential: other}, &pb.CloseCacheRequest{Cache: s.cache}); apierror.Code(err) != pb.ErrorCode_ERROR_CODE_DENIED {
		t.Errorf("another credential closed the cache, with %v", err)
	}
	if s.mayWrite(other, s.line) {
		t.Error("another credential gave up the line")
	}
	if !s.mayWrite(0, s.line) {
		t.Error("the owner waits for the line that it gave up")
	}
}
