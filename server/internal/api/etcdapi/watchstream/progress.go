package watchstream

import (
	"context"
	"slices"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
)

// maxHoldTime is how long events wait for a progress request, which is then dropped. They keep their
// room in the budget meanwhile, and a watch that is behind may need just that.
const maxHoldTime = time.Second

// progress is a progress request that has yet to be answered.
//
// Watches go at their own pace, so under steady writes they might never all be at one revision.
// A request therefore fixes its revision, and later events wait until every watch has reached it.
type progress struct {
	revision int64 // 0 if there is no request
	awaited  map[*watch]struct{}
	held     []update         // at most one of each watch
	overdue  <-chan time.Time // nil while none is held
	again    bool             // another request has come meanwhile

	latest int64 // the highest revision that any watch has been told of
}

func (s *stream) requestProgress() {
	p := &s.progress
	if p.again = p.revision != 0; p.again {
		return
	}
	p.revision, p.awaited = max(s.source.Revision(), p.latest, 1), map[*watch]struct{}{}
	for _, w := range s.watches {
		p.await(w)
	}
}

// await has an open request wait for a watch.
func (p *progress) await(w *watch) {
	if w.reached < p.revision {
		p.awaited[w] = struct{}{}
		w.report.Notify()
	}
}

// holdBack keeps what an update has beyond an open request's revision, and returns the rest.
func (p *progress) holdBack(u update) (due update, held bool) {
	if p.revision == 0 || u.revision <= p.revision {
		return u, false
	}
	n := slices.IndexFunc(u.events, func(e *mvccpb.Event) bool { return e.Kv.ModRevision > p.revision })
	if n < 0 {
		n = len(u.events)
	}
	if p.overdue == nil {
		p.overdue = time.After(maxHoldTime)
	}
	p.held = append(p.held, update{from: u.from, events: u.events[n:], revision: u.revision})
	return update{from: u.from, events: u.events[:n], revision: max(p.revision, u.from.reached)}, true
}

// answerProgress answers an open request once it waits for no watch.
func (s *stream) answerProgress(ctx context.Context) error {
	for p := &s.progress; p.revision != 0 && len(p.awaited) == 0; {
		if s.allStartBy(p.revision + 1) {
			if err := s.send(&etcdserverpb.WatchResponse{Header: s.source.Header(p.revision), WatchId: noWatch}); err != nil {
				return err
			}
		} else if s.allStartBy(s.source.Revision() + 1) {
			p.again = true // a watch has been created since
		}
		if err := s.endProgress(ctx); err != nil {
			return err
		}
	}
	return nil
}

// endProgress sends the events that have waited for the open request, and opens the next.
func (s *stream) endProgress(ctx context.Context) error {
	done := s.progress
	s.progress = progress{latest: done.latest}
	for _, u := range done.held {
		if err := s.deliver(ctx, u); err != nil {
			return err
		}
	}
	if done.again {
		s.requestProgress()
	}
	return nil
}

// allStartBy reports whether there are watches, and none starts after a revision. An answer would
// make the client of such a watch resume too early, so etcd gives none.
func (s *stream) allStartBy(revision int64) bool {
	for _, w := range s.watches {
		if w.start > revision {
			return false
		}
	}
	return len(s.watches) > 0
}
