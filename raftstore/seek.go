package raftstore

import (
	"context"
	"slices"
	"time"
)

// seekPause is how often a node without a leader calls the others.
const seekPause = time.Second

// seek calls every node that this one knows of, whenever it has no leader. That tells
// them where it is, should it have moved, and tells it if it has been removed.
func (s *Store) seek() {
	for s.ctx.Err() == nil {
		v := s.tracker.view.load()
		if !v.formed || v.leader != "" {
			s.outside.Store(false)
			<-v.ctx.Done()
			continue
		}
		if s.disowned(v.ctx) && !s.outside.Swap(true) {
			s.logger.Warn(errOutside.Error(), "cluster", s.ClusterID())
		}
		pause(v.ctx, seekPause, nil)
	}
}

// disowned reports whether a leader says that this node is none of its members.
func (s *Store) disowned(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	known := s.group.members()
	for _, m := range s.dir.Manifest.Members() {
		if !slices.Contains(known, m.ID) {
			known = append(known, m.ID)
		}
	}
	for a := range s.group.poll(ctx, known) {
		if a.report.GetStranger() {
			return true
		}
	}
	return false
}
