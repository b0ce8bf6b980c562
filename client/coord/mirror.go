package coord

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/internal/notify"
)

// probeInterval is how often a mirror asks the cluster for its version.
const probeInterval = time.Second

// Mirror is a copy of some keys in this process. It follows each change, and always shows the keys
// as they were at one version. It keeps what it has through any outage, and reads all keys again if
// history has been trimmed past it or another cluster has taken the place of its own.
type Mirror struct {
	client  *client.Client
	keys    client.Keys
	stop    context.CancelFunc
	tasks   sync.WaitGroup
	changed notify.Value[struct{}]

	mu      sync.RWMutex
	entries map[string]client.Entry
	version int64
	pin     *affinity.Pin // of the cluster that the entries are from
	err     error
	current time.Time // it has every write that was answered before this
	probe   probe     // the zero probe if none waits for the watch
}

// probe is a version that the cluster had at some time, or later.
type probe struct {
	version int64
	sent    time.Time
}

// NewMirror returns a mirror of the keys with a prefix, once it has read them. ctx bounds the call,
// not the mirror, which must be closed.
func NewMirror(ctx context.Context, c *client.Client, prefix string) (*Mirror, error) {
	return newMirror(ctx, c, client.Prefix(prefix))
}

func newMirror(ctx context.Context, c *client.Client, keys client.Keys) (*Mirror, error) {
	m := &Mirror{client: c, keys: keys}
	_, changed := m.changed.Watch()
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	m.stop = stop
	m.tasks.Go(func() { m.follow(running) })
	for {
		select {
		case <-changed:
		case <-ctx.Done():
			m.Close()
			return nil, ended(ctx)
		}
		_, changed = m.changed.Watch()
		m.mu.RLock()
		loaded, err := m.entries != nil, m.err
		m.mu.RUnlock()
		if loaded {
			m.tasks.Go(func() { m.keepProbing(running) })
			return m, nil
		}
		if !isOutage(ctx, err) && !errors.Is(err, client.ErrCompacted) {
			m.Close()
			return nil, err
		}
	}
}

// Get returns a key's entry, without TTLLeft. Do not change its value.
func (m *Mirror) Get(key string) (client.Entry, bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	e, found := m.entries[key]
	return e, found
}

// Entries returns all entries in the order of their keys, and the version that they are from.
func (m *Mirror) Entries() ([]client.Entry, int64) {
	m.mu.RLock()
	entries, version := slices.Collect(maps.Values(m.entries)), m.version
	m.mu.RUnlock()
	slices.SortFunc(entries, func(a, b client.Entry) int { return strings.Compare(a.Key, b.Key) })
	return entries, version
}

// Changed returns a channel that is closed at the next change to the entries, or to [Mirror.Err].
// Get it before reading, so as to miss none.
func (m *Mirror) Changed() <-chan struct{} {
	_, changed := m.changed.Watch()
	return changed
}

// Staleness returns a bound on how far behind the mirror is: it has every write that was answered
// longer ago. Changes usually arrive within milliseconds, but that is proven only once a second. So
// it stays under about two seconds while all is well, and grows during an outage.
func (m *Mirror) Staleness() time.Duration {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return time.Since(m.current)
}

// Err returns why the mirror is not following the cluster just now, or nil. It keeps trying, until
// it or its client is closed.
func (m *Mirror) Err() error {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.err
}

// Close stops following the cluster. The entries can still be read.
func (m *Mirror) Close() {
	m.stop()
	m.tasks.Wait()
}

func (m *Mirror) follow(ctx context.Context) {
	var (
		from   client.WatchStart
		pin    *affinity.Pin
		reload = true
	)
	for {
		began := time.Now()
		if reload {
			from, pin = client.CurrentState(), new(affinity.Pin)
		}
		for res, err := range m.client.Watch(ctx, client.WatchRequest{Keys: m.keys, From: from, Progress: true}, linearizable, hooks.WithPin(pin)) {
			switch from = client.Since(res.Version); {
			case err != nil:
				reload = reload || errors.Is(err, client.ErrCompacted)
				m.update(true, func() { m.err = err })
			case reload:
				reload = false
				m.update(true, func() {
					m.entries, m.pin, m.current, m.probe = map[string]client.Entry{}, pin, began, probe{}
					m.apply(res)
				})
			default:
				m.update(len(res.Events) > 0 || m.Err() != nil, func() { m.apply(res) })
			}
		}
		if errors.Is(m.Err(), client.ErrClosed) || !notify.Sleep(ctx, retryPause, nil) {
			return
		}
	}
}

func (m *Mirror) update(announce bool, change func()) {
	m.mu.Lock()
	change()
	if !m.probe.sent.IsZero() && m.version >= m.probe.version {
		m.current, m.probe = m.probe.sent, probe{}
	}
	m.mu.Unlock()
	if announce {
		m.changed.Store(struct{}{})
	}
}

func (m *Mirror) apply(res client.WatchResponse) {
	m.version, m.err = res.Version, nil
	for _, e := range res.Events {
		if e.Type == client.EventPut {
			m.entries[e.Key] = e.Entry
		} else {
			delete(m.entries, e.Key)
		}
	}
}

// keepProbing learns how stale the mirror is. A watch alone cannot tell, since its node may lag.
func (m *Mirror) keepProbing(ctx context.Context) {
	for notify.Sleep(ctx, probeInterval, nil) {
		m.mu.RLock()
		pin := m.pin
		m.mu.RUnlock()
		sent := time.Now()
		res, err := m.client.NewTransaction().Then(client.OpCount(m.keys)).Commit(ctx, linearizable, hooks.WithPin(pin))
		if errors.Is(err, client.ErrClosed) {
			return
		}
		m.update(false, func() {
			if err == nil && m.pin == pin && m.probe.sent.IsZero() {
				m.probe = probe{res.ClusterVersion, sent}
			}
		})
	}
}
