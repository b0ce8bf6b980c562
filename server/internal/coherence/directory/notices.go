package directory

import (
	"context"
	"strings"

	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// maxNotices is how many unanswered notices stop a cache's grants. A line causes two
	// at most, so that and the list of lines bound them.
	maxNotices = 64 << 10
	// maxPollBytes ends a response to a poll.
	maxPollBytes = 1 << 20
	// manyReleased lines in a poll suggest that more are queued behind it, so it does not wait.
	manyReleased = 200
)

type noticeKind int

const (
	drop noticeKind = iota
	dropAll
	share
)

type notice struct {
	kind noticeKind
	line *line
}

// cache is the exchange with one cache. The directory's lock guards it.
type cache struct {
	Scope
	id       int64
	answered uint64   // how many notices it has acted on
	notices  []notice // those after that
	ended    bool     // it answers from no line any more

	told    notify.Value[struct{}] // stored to at the next notice
	replied notify.Value[struct{}] // stored to at the next answer
}

func (c *cache) sent() uint64 { return c.answered + uint64(len(c.notices)) }

// tell queues a notice, and returns its number.
func (c *cache) tell(n notice) uint64 {
	if c.notices = append(c.notices, n); len(c.notices) == 1 {
		c.told.Store(struct{}{}) // a poll waits only while there is none
	}
	return c.sent()
}

func (c *cache) end() {
	c.ended, c.notices = true, nil
	c.told.Store(struct{}{})
	c.replied.Store(struct{}{})
}

// Poll takes a cache's answer, and returns its next notices. If there are none, it
// waits for one until ctx ends.
func (d *Directory) Poll(ctx context.Context, req *pb.PollCacheRequest) (*pb.PollCacheResponse, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	c, err := d.cache(req.Cache)
	if err != nil {
		return nil, err
	}
	for _, given := range req.Released {
		if given.GetCache() == c.id {
			d.release(given)
		}
	}
	if at := req.Answered; at.GetTerm() == d.term && at.Count > c.answered && at.Count <= c.sent() {
		d.takeAnswer(c, int(at.Count-c.answered))
	}
	if len(c.notices) == 0 && len(req.Released) < manyReleased {
		_, told := c.told.Watch()
		d.mu.Unlock()
		select {
		case <-told:
		case <-ctx.Done():
		}
		d.mu.Lock()
	}
	return d.news(c), nil
}

func (d *Directory) takeAnswer(c *cache, count int) {
	for _, n := range c.notices[:count] {
		if n.kind == drop {
			d.lines.remove(n.line)
		}
	}
	clear(c.notices[:count])
	c.notices, c.answered = c.notices[count:], c.answered+uint64(count)
	delete(d.inherited, c.id)
	c.replied.Store(struct{}{})
}

func (d *Directory) news(c *cache) *pb.PollCacheResponse {
	resp := &pb.PollCacheResponse{Position: &pb.CachePosition{Term: d.term, Count: c.answered}}
	for i, bytes := 0, 0; i < len(c.notices) && bytes < maxPollBytes; i++ {
		switch n := c.notices[i]; n.kind {
		case dropAll:
			resp.DropAll = true
		case drop:
			resp.Drop, bytes = append(resp.Drop, []byte(n.line.key)), bytes+n.line.size()
		case share:
			resp.Shared, bytes = append(resp.Shared, []byte(n.line.key)), bytes+n.line.size()
		}
		resp.Position.Count++
	}
	for _, other := range d.caches {
		if other != c && other.Tenant == c.Tenant && (strings.HasPrefix(other.Prefix, c.Prefix) || strings.HasPrefix(c.Prefix, other.Prefix)) {
			resp.Peers++
		}
	}
	return resp
}

// Settled waits until a cache has answered every notice that was sent before the call.
func (d *Directory) Settled(ctx context.Context, id int64) error {
	d.mu.Lock()
	c, err := d.cache(id)
	if err != nil {
		d.mu.Unlock()
		return err
	}
	sent := c.sent()
	d.mu.Unlock()
	if d.awaitAnswer(ctx, c, sent) != nil {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_OVERLOADED, "cache %d owes an answer to a notice; poll, then renew", id)
	}
	return nil
}

// awaitAnswer waits until a cache has answered count notices, or has ended.
func (d *Directory) awaitAnswer(ctx context.Context, c *cache, count uint64) error {
	for {
		d.mu.Lock()
		done := c.ended || c.answered >= count
		_, replied := c.replied.Watch()
		d.mu.Unlock()
		if done {
			return nil
		}
		select {
		case <-replied:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
