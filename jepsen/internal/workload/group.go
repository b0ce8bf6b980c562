package workload

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// group has members join, leave and die. Each partition is held to all that a lock is, and in the
// end the partitions must come to be shared evenly.
var group = Workload{Name: "group", New: true, drive: driveGroup, check: checkGroup}

const (
	groupName       = "group"
	groupPartitions = 4
	// One member in so many dies without leaving.
	dyingOneIn = 6
)

func checkGroup(j *history.Judgement, ops []history.Op, _ []history.Episode) {
	checkLocks(j, groupBy(ops, keyOf)...)
}

func driveGroup(ctx context.Context, d *driver) error {
	d.runRoles(ctx, role{pace: 400 * time.Millisecond, step: func(ctx context.Context, p *process) {
		m := newGroupMember(p)
		stay, dies := p.around(p.TimeScale.wait(600*time.Millisecond)), p.rng.IntN(dyingOneIn) == 0
		staying, leave := context.WithTimeout(ctx, stay)
		defer leave()
		if err := m.run(ctx, staying, lockTTL, dies); err != nil {
			p.record(history.Op{Kind: kindLock, Key: groupName, Start: p.Recorder.Now(), End: p.Recorder.Now()}, err)
		}
		m.writeLate(ctx)
	}})

	// One member takes all, and a second then gets half. The first one's writes to those come too late.
	first, second := newGroupMember(d.newProcess(anywhere)), newGroupMember(d.newProcess(anywhere))
	staying, leave := context.WithCancelCause(ctx)
	var members sync.WaitGroup
	join := func(m *groupMember, share int) {
		members.Go(func() { leave(m.run(ctx, staying, longWait, false)) })
		for waiting := true; waiting && m.owned() != share; {
			waiting = m.rest(staying, d.TimeScale.wait(repeatPace), nil)
		}
	}
	join(first, groupPartitions)
	join(second, groupPartitions/2)
	err := context.Cause(staying)
	leave(nil)
	members.Wait()
	if err != nil {
		return fmt.Errorf("the partitions were not shared out: %w", err)
	}
	first.waitsLong = true
	first.writeLate(ctx)
	return nil
}

// groupMember is a process that is a member for a time. The work on each partition is a process too.
type groupMember struct {
	*process
	workers [groupPartitions]*process

	mu      sync.Mutex
	last    [groupPartitions]*turn // its latest of each partition
	working int
}

func newGroupMember(p *process) *groupMember {
	m := &groupMember{process: p}
	for i := range m.workers {
		m.workers[i] = p.newProcess(p.at)
	}
	return m
}

// run is a member until staying ends. It returns an error that no fault explains.
func (m *groupMember) run(ctx, staying context.Context, ttl time.Duration, dies bool) error {
	own, err := m.ownClient()
	if err != nil {
		return err
	}
	defer own.Close()
	running := staying
	if dies {
		defer context.AfterFunc(staying, func() { own.Close() })()
		running = ctx
	}
	g := coord.NewGroup(own, m.Prefix+groupName, groupPartitions, coord.WithTTL(m.TimeScale.wait(ttl)))
	err = g.Run(running, func(owning context.Context, p coord.Partition) error {
		m.work(ctx, strconv.Itoa(p.Index), p.Index, &turn{token: p.Token(), guard: p.Guard(), alive: func() bool { return owning.Err() == nil }})
		return nil
	})
	if errors.Is(err, running.Err()) || errors.Is(err, client.ErrClosed) {
		return nil
	}
	return err
}

func (m *groupMember) work(ctx context.Context, key string, index int, own *turn) {
	w, now := m.workers[index], m.Recorder.Now()
	w.record(history.Op{Kind: kindLock, Key: key, Token: own.token, Start: now, End: now}, nil)
	w.putGuarded(ctx, key, own)
	m.note(func() { m.last[index], m.working = own, m.working+1 })
	defer m.note(func() { m.working-- })
	w.dwell(ctx, key, own, time.Hour)
}

func (m *groupMember) note(change func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change()
}

func (m *groupMember) owned() (n int) {
	m.note(func() { n = m.working })
	return n
}

// writeLate writes under each guard that the member has had, as one that was paused would.
func (m *groupMember) writeLate(ctx context.Context) {
	for index, own := range m.last {
		if own != nil {
			m.putGuarded(ctx, strconv.Itoa(index), own)
		}
	}
}
