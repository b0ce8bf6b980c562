package tlsport

import (
	"context"
	"crypto/x509"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

const (
	reloadInterval = 500 * time.Millisecond
	// For this long before its certificate expires, a node says so once a day.
	expiryNotice, noticeInterval = 30 * 24 * time.Hour, 24 * time.Hour
)

// Keeper holds a node's certificates, and the connections that were made with them.
type Keeper struct {
	dir     *certs.Dir
	logger  *slog.Logger
	stop    context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex
	sockets map[*socket]struct{} // the ports bound how many
}

// Open reads a node's certificates, and follows them until Close.
func Open(path string, logger *slog.Logger) (*Keeper, error) {
	dir, err := certs.Open(path, certs.Node, logger)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	k := &Keeper{dir: dir, logger: logger, stop: stop, sockets: map[*socket]struct{}{}}
	k.running.Go(func() { k.follow(ctx) })
	return k, nil
}

// Close stops following the certificates. Connections are their users' to close.
func (k *Keeper) Close() {
	k.stop()
	k.running.Wait()
}

func (k *Keeper) follow(ctx context.Context) {
	ticker := time.NewTicker(reloadInterval)
	defer ticker.Stop()
	var noticed time.Time
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		set := k.dir.Reload()
		k.review(set)
		if expiry := set.Chain[0].NotAfter; time.Until(expiry) < expiryNotice && time.Since(noticed) > noticeInterval {
			noticed = time.Now()
			k.logger.Warn("the node's certificate is near its end; issue a new one, as with `quorate certs init --ca-dir`", "expiry", expiry)
		}
	}
}

// review closes the connections that do not stand under a set. It runs whether or not the
// set is new: for certificates that expire, and handshakes that were under way when it came.
func (k *Keeper) review(set *certs.Set) {
	k.mu.Lock()
	sockets := slices.Collect(maps.Keys(k.sockets))
	k.mu.Unlock()

	trusted := map[*certs.Set]bool{} // whether the node's own earlier certificates still are
	for _, s := range sockets {
		seen := s.seen.Load()
		if seen == nil || seen.under == set && (seen.fault != nil || !slices.ContainsFunc(seen.chain, expired)) {
			continue
		}
		if _, known := trusted[s.own]; !known {
			trusted[s.own] = set.Verify(s.own.Chain, certs.Node) == nil
		}
		if now := s.judge(set, seen.chain); trusted[s.own] && (now.fault == nil) == (seen.fault == nil) {
			s.seen.Store(now)
		} else {
			_ = s.Close() // its user learns of it
		}
	}
}

func expired(c *x509.Certificate) bool { return time.Now().After(c.NotAfter) }

// track returns raw as a socket, whose other end should have a role.
func (k *Keeper) track(raw net.Conn, role certs.Role) *socket {
	s := &socket{Conn: raw, keeper: k, own: k.dir.Current(), role: role}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.sockets[s] = struct{}{}
	return s
}

func (k *Keeper) forget(s *socket) {
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.sockets, s)
}
