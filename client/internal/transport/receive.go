package transport

import "time"

// receive hands out replies until the stream ends.
func (l *Link) receive(onRoute func(*Link)) {
	var answered []*pending
	for {
		r := l.pools.response()
		if err := l.stream.RecvMsg(r); err != nil {
			l.end(failure(l.Address(), err))
			return
		}
		now := time.Now()
		l.view.Store(&view{r.route, now})
		answered = l.match(r, now, answered[:0])
		// The receiver's reference goes first, so that a lone caller's is the last.
		r.references.Add(int32(len(answered)))
		r.release()
		l.waking.Add(int32(len(answered)))
		for _, p := range answered {
			p.done <- struct{}{}
		}
		clear(answered)
		l.routed.Notify()
		onRoute(l)
	}
}

// match gives each reply to the call that waits for it, and appends those calls to answered.
func (l *Link) match(r *response, now time.Time, answered []*pending) []*pending {
	if len(r.replies) == 0 {
		return answered
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for i := range r.replies {
		reply := &r.replies[i]
		if p := l.waiting[reply.message.Id]; p != nil && p.sent {
			delete(l.waiting, p.id)
			p.reply = Reply{Reply: &reply.message, Bytes: reply.bytes, response: r}
			answered = append(answered, p)
		}
	}
	l.stall.answered(now, l.owesAnswer())
	l.endIfDrained()
	return answered
}
