package main

import (
	"time"
)

const progressInterval = time.Second

// progress reports on long work, a line a second at most. Quick work says nothing.
type progress struct {
	out  *printer
	last time.Time
}

func newProgress(out *printer) *progress { return &progress{out: out, last: time.Now()} }

func (p *progress) notef(format string, args ...any) {
	if time.Since(p.last) >= progressInterval {
		p.last = time.Now()
		p.out.notef(format, args...)
	}
}
