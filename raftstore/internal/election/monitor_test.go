package election

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

const (
	ms = time.Millisecond
	// soonest is how long a monitor that has seen no delay takes to give a leader up.
	soonest = timing.MinOverdue + timing.MinQuestion
)

// monitored is a running monitor, and the leader that it hears.
type monitored struct {
	Peers
	monitor  *monitor
	gaveUp   notify.Signal
	answerIn atomic.Int64 // how long the leader takes to answer a question
	pauseAt  atomic.Int64 // which of the monitor's next sleeps lasts longer, counting from 1
	pause    atomic.Int64 // and how much longer
}

func withMonitor(t *testing.T, test func(*testing.T, *monitored)) {
	synctest.Test(t, func(t *testing.T) {
		m := &monitored{gaveUp: notify.NewSignal()}
		m.answerIn.Store(int64(time.Hour))
		m.monitor = newMonitor(m, timing.New(new(timing.Estimate)), func(string) { m.gaveUp.Notify() })
		m.monitor.sleep = func(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
			if m.pauseAt.Add(-1) == 0 {
				d += time.Duration(m.pause.Load())
			}
			return notify.Sleep(ctx, d, wake)
		}
		go m.monitor.run(t.Context())
		synctest.Wait()
		test(t, m)
	})
}

func (m *monitored) Ask(ctx context.Context, id string, _ uint64) (*raftpb.Report, error) {
	if !notify.Sleep(ctx, time.Duration(m.answerIn.Load()), nil) {
		return nil, ctx.Err()
	}
	m.monitor.timing.Heard(id)
	return new(raftpb.Report), nil
}

func (m *monitored) heartbeat(interval time.Duration) {
	m.monitor.timing.Heard("leader")
	m.monitor.expect(promise{"leader", 2, interval})
}

// expectGivenUp requires that the leader is given up after so long, or with 0 that it is not within two seconds.
func (m *monitored) expectGivenUp(t *testing.T, want time.Duration) {
	t.Helper()
	var took time.Duration
	select {
	case <-time.After(2 * time.Second):
	case <-m.gaveUp:
		took = time.Since(m.monitor.timing.LastHeard("leader"))
	}
	if (took - want).Abs() > want/50 { // patience wanes meanwhile
		t.Errorf("the leader was given up after %v of silence, want %v", took, want)
	}
}

func TestOnlyALeaderThatPromisedFrequentHeartbeatsIsGivenUpEarly(t *testing.T) {
	for interval, want := range map[time.Duration]time.Duration{timing.FrequentHeartbeat: soonest, timing.Heartbeat: 0, 0: 0} {
		withMonitor(t, func(t *testing.T, m *monitored) {
			m.heartbeat(timing.FrequentHeartbeat)
			time.Sleep(timing.FrequentHeartbeat)
			m.heartbeat(interval)
			m.expectGivenUp(t, want)
		})
	}
}

func TestALeaderThatAnswersOrSendsAnythingIsNotGivenUp(t *testing.T) {
	withMonitor(t, func(t *testing.T, m *monitored) {
		m.answerIn.Store(int64(timing.MinQuestion - ms))
		m.heartbeat(timing.FrequentHeartbeat)
		m.expectGivenUp(t, 0)
	})
	withMonitor(t, func(t *testing.T, m *monitored) {
		m.heartbeat(timing.FrequentHeartbeat)
		go func() {
			for notify.Sleep(t.Context(), soonest-ms, nil) {
				m.monitor.timing.Heard("leader")
			}
		}()
		m.expectGivenUp(t, 0)
	})
}

func TestALateHeartbeatMakesTheMonitorMorePatient(t *testing.T) {
	withMonitor(t, func(t *testing.T, m *monitored) {
		m.heartbeat(timing.FrequentHeartbeat)
		time.Sleep(80 * ms)
		m.heartbeat(timing.FrequentHeartbeat)
		m.expectGivenUp(t, 3*80*ms+timing.MinQuestion)
	})
}

func TestAnAnswerThatComesTooLateMakesTheMonitorMorePatientForAWhile(t *testing.T) {
	withMonitor(t, func(t *testing.T, m *monitored) {
		m.answerIn.Store(int64(50 * ms))
		m.heartbeat(timing.FrequentHeartbeat)
		m.expectGivenUp(t, soonest)
		time.Sleep(50 * ms)

		m.answerIn.Store(int64(time.Hour))
		m.heartbeat(timing.FrequentHeartbeat)
		m.expectGivenUp(t, 3*(timing.MinOverdue+50*ms)+timing.MinQuestion)

		time.Sleep(10 * time.Minute)
		m.heartbeat(timing.FrequentHeartbeat)
		m.expectGivenUp(t, soonest)
	})
}

func TestAPauseOfTheFollowerIsNotHeldAgainstTheLeader(t *testing.T) {
	for pause, patience := range map[time.Duration]time.Duration{
		200 * ms:    3 * (timing.FrequentHeartbeat + 200*ms),
		time.Second: timing.MinOverdue, // too long to say anything of the surroundings
	} {
		for step := range time.Duration(1 + questionSteps) {
			withMonitor(t, func(t *testing.T, m *monitored) {
				m.pause.Store(int64(pause))
				m.pauseAt.Store(1 + int64(step))
				m.heartbeat(timing.FrequentHeartbeat)
				resumed := timing.MinOverdue + step*timing.MinQuestion/questionSteps + pause
				m.expectGivenUp(t, resumed+patience+timing.MinQuestion)
			})
		}
	}
}
