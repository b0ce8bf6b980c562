package tlsport

import (
	"context"
	"crypto/x509"
	"log/slog"
	"maps"
	"net"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

const (
	reloadInterval = 500 * time.Millisecond
	// For this long before its certificate expires, a node says so once a day.
	expiryNotice, noticeInterval = 30 * 24 * time.Hour, 24 * time.Hour
)

// Manager holds a node's certificates, and the connections that were made with them.
type Manager struct {
	dir     *certs.Dir
	logger  *slog.Logger
	stop    context.CancelFunc
	running sync.WaitGroup
	// handshakes lets those of clients compute a few at a time.
	handshakes *fair.Gate

	mu      sync.Mutex
	sockets map[*socket]struct{} // the ports bound how many
}

// Open reads a node's certificates, and follows them until Close.
func Open(path string, logger *slog.Logger) (*Manager, error) {
	dir, err := certs.Open(path, certs.Node, logger)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	m := &Manager{dir: dir, logger: logger, stop: stop, handshakes: fair.NewGate(runtime.GOMAXPROCS(0)), sockets: map[*socket]struct{}{}}
	m.running.Go(func() { m.follow(ctx) })
	return m, nil
}

// Close stops following the certificates. Connections are their users' to close.
func (m *Manager) Close() {
	m.stop()
	m.running.Wait()
}

func (m *Manager) follow(ctx context.Context) {
	ticker := time.NewTicker(reloadInterval)
	defer ticker.Stop()
	var noticed time.Time
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		set := m.dir.Reload()
		m.review(set)
		if expiry := set.Expires; time.Until(expiry) < expiryNotice && time.Since(noticed) > noticeInterval {
			noticed = time.Now()
			m.logger.Warn("the node's certificate is near its end; issue a new one, as with `quorate certs init --ca-dir`", "expiry", expiry)
		}
	}
}

// review closes the connections that do not stand under a set. It runs whether or not the
// set is new: for certificates that expire, and handshakes that were under way when it came.
func (m *Manager) review(set *certs.Set) {
	m.mu.Lock()
	sockets := slices.Collect(maps.Keys(m.sockets))
	m.mu.Unlock()

	trusted := map[*certs.Set]bool{} // whether the node's own earlier certificates still are
	for _, s := range sockets {
		seen := s.seen.Load()
		if seen == nil || seen.under == set && (seen.fault != nil || !slices.ContainsFunc(seen.chain, expired)) {
			continue
		}
		if _, known := trusted[s.own]; !known {
			trusted[s.own] = set.Verify(s.own.Chain, certs.Node) == nil
		}
		if now := s.verify(set, seen.chain); trusted[s.own] && (now.fault == nil) == (seen.fault == nil) {
			s.seen.Store(now)
		} else {
			_ = s.Close() // its user learns of it
		}
	}
}

func expired(c *x509.Certificate) bool { return time.Now().After(c.NotAfter) }

// track returns raw as a socket, whose other end should have a role.
func (m *Manager) track(raw net.Conn, role certs.Role) *socket {
	s := &socket{Conn: raw, manager: m, own: m.dir.Current(), role: role}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sockets[s] = struct{}{}
	return s
}

func (m *Manager) forget(s *socket) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.sockets, s)
}

// Expires returns when the node's certificate stops being valid.
func (m *Manager) Expires() time.Time { return m.dir.Current().Expires }
