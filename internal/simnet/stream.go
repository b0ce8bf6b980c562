package simnet

import (
	"bytes"
	"slices"
	"time"
)

// bufferBytes bounds what has been written to a stream and not yet read.
const bufferBytes = 1 << 20

// stream is one direction of a connection.
type stream struct {
	link     *link
	segments []segment  // in order; an end is last, and stays
	buffered int        // bytes in segments
	lost     bool       // bytes were dropped, so no later ones may arrive
	finished bool       // segments has the end
	arrival  *timedCond // wakes those who wait for a segment
	room     *timedCond // wakes the writers
}

// segment is some bytes, or the end of the stream.
type segment struct {
	data []byte
	end  error     // what the reader gets in place of bytes
	due  time.Time // when it arrives, or zero while it is held
}

// write sends as much of p as there is room for, and returns how much that was.
func (s *stream) write(p []byte) int {
	if s.lost = s.lost || s.link.effect.Lose; s.lost || s.finished {
		return len(p)
	}
	p = bytes.Clone(p[:min(len(p), bufferBytes-s.buffered)])
	size := bufferBytes
	if s.link.effect.BytesPerSecond > 0 {
		size = packetBytes
	}
	for data := range slices.Chunk(p, size) {
		s.send(segment{data: data})
	}
	return len(p)
}

// finish ends the stream after what has been written, unless it has an end.
func (s *stream) finish(end error) {
	if s.finished {
		return
	}
	if s.lost {
		end = errReset
	}
	s.finished = true
	s.send(segment{end: end})
}

func (s *stream) send(next segment) {
	next.due = s.link.schedule(len(next.data))
	s.segments, s.buffered = append(s.segments, next), s.buffered+len(next.data)
	switch {
	case next.end != nil: // which the other side's writers wait for too
		s.arrival.Broadcast()
	case len(s.segments) > 1:
	case passed(next.due):
		s.arrival.Broadcast()
	default:
		s.arrival.wakeAt(next.due)
	}
}

// read moves the bytes that have arrived into p. If there are none, it returns the end of
// the stream, if that has arrived.
func (s *stream) read(p []byte) (n int, end error) {
	for n < len(p) && passed(s.nextDue()) {
		first := &s.segments[0]
		if first.end != nil {
			end = first.end
			break
		}
		copied := copy(p[n:], first.data)
		if n, first.data = n+copied, first.data[copied:]; len(first.data) == 0 {
			s.segments = slices.Delete(s.segments, 0, 1)
		}
	}
	if n == 0 {
		return 0, end
	}
	if s.buffered == bufferBytes {
		s.room.Broadcast()
	}
	s.buffered -= n
	return n, nil
}

// nextDue returns when the first segment arrives, or zero if that is not known.
func (s *stream) nextDue() time.Time {
	if len(s.segments) == 0 {
		return time.Time{}
	}
	return s.segments[0].due
}

// endDue returns when the end arrives, or zero if that is not known.
func (s *stream) endDue() time.Time {
	if !s.finished {
		return time.Time{}
	}
	return s.segments[len(s.segments)-1].due
}

// reschedule applies the link's new effect to the segments in transit.
func (s *stream) reschedule() {
	first := slices.IndexFunc(s.segments, func(next segment) bool { return !passed(next.due) })
	if first < 0 {
		return
	}
	inTransit := s.segments[first:]
	s.segments = s.segments[:first]
	for _, next := range inTransit {
		if next.end == nil && s.link.effect.Lose {
			s.lost, s.buffered = true, s.buffered-len(next.data)
			continue
		}
		if next.end != nil && s.lost {
			next.end = errReset
		}
		next.due = s.link.reschedule(len(next.data), next.due)
		s.segments = append(s.segments, next)
	}
	s.arrival.Broadcast()
	s.room.Broadcast()
}
