package transport

import "sync"

// pools has what one client's calls use again. It holds no more than was once in use at the
// same time, and the garbage collector empties it when calls stop. Each client has its own,
// since a channel must not pass from one testing/synctest bubble to another.
type pools struct {
	pendings  sync.Pool // of *pending
	responses sync.Pool // of *response
}

func (s *pools) pending() *pending {
	if p, ok := s.pendings.Get().(*pending); ok {
		return p
	}
	return &pending{done: make(chan struct{}, 1)}
}

func (s *pools) putPending(p *pending) {
	if cap(p.encoded) > keptCallBytes {
		p.encoded = nil
	}
	*p = pending{encoded: p.encoded[:0], done: p.done}
	s.pendings.Put(p)
}

// response returns an empty response with one reference.
func (s *pools) response() *response {
	r, ok := s.responses.Get().(*response)
	if !ok {
		r = &response{pools: s}
	}
	r.references.Store(1)
	return r
}

func (s *pools) putResponse(r *response) {
	if cap(r.encoded) > keptMessageBytes {
		return
	}
	r.decoder.Reset()
	clear(r.replies)
	r.replies = r.replies[:0]
	s.responses.Put(r)
}
