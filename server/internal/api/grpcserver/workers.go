package grpcserver

import "sync"

// maxIdleWorkers bounds the goroutines that a workerPool keeps for later.
const maxIdleWorkers = 1024

// workerPool runs each job on a goroutine of its own, but keeps goroutines for later jobs. A new
// one would spend longer growing its stack than serving a read.
type workerPool struct {
	tasks sync.WaitGroup

	mu      sync.Mutex
	idle    []chan func() // the last has worked most recently, so its stack is in the processor's cache
	stopped bool
}

// run never waits.
func (p *workerPool) run(job func()) {
	p.mu.Lock()
	if last := len(p.idle) - 1; last >= 0 {
		jobs := p.idle[last]
		p.idle = p.idle[:last]
		p.mu.Unlock()
		jobs <- job
		return
	}
	p.mu.Unlock()
	p.tasks.Go(func() {
		for jobs, next := make(chan func(), 1), job; next != nil; next = p.await(jobs) {
			next()
		}
	})
}

// await returns a worker's next job, or nil if it is not needed.
func (p *workerPool) await(jobs chan func()) func() {
	p.mu.Lock()
	if p.stopped || len(p.idle) == maxIdleWorkers {
		p.mu.Unlock()
		return nil
	}
	p.idle = append(p.idle, jobs)
	p.mu.Unlock()
	return <-jobs
}

// stop keeps no worker from now on.
func (p *workerPool) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, jobs := range p.idle {
		close(jobs)
	}
	p.idle, p.stopped = nil, true
}
