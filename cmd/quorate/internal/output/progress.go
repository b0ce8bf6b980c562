package output

import "time"

const progressInterval = time.Second

// Progress reports on long work, a line a second at most. Quick work says nothing.
type Progress struct {
	out  *Printer
	last time.Time
}

// NewProgress returns a Progress for work that starts now.
func NewProgress(out *Printer) *Progress { return &Progress{out: out, last: time.Now()} }

// Notef is [Printer.Notef], unless the last note or the start is too recent.
func (p *Progress) Notef(format string, args ...any) {
	if time.Since(p.last) >= progressInterval {
		p.last = time.Now()
		p.out.Notef(format, args...)
	}
}
