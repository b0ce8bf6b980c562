package transport

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/tokenfile"
)

// deniedSecretPause is how long a secret from the file comes second after a node has denied it.
const deniedSecretPause = 10 * time.Second

var errOtherTenant = &denial{"the token file now has a token of another tenant, to which a running client does not move; restart it"}

// identity is who a link's node takes the client for.
type identity struct {
	secret             string
	cluster            string
	credential, tenant int64 // as the first route gave them; the first release gives neither
}

// SameCredential reports whether the cluster takes the calls of two links for those of one
// caller, and so recognizes a retry. A token that is rotated stays the same credential.
func (l *Link) SameCredential(other *Link) bool {
	return l.as.secret == other.as.secret || l.as.credential != 0 && l.as.credential == other.as.credential
}

// secrets chooses the secret with which links are opened. The file's takes the place of the one
// in use only once a node has accepted it, since the file may be half written.
type secrets struct {
	file *tokenfile.File // nil if the secret never changes

	mu       sync.Mutex
	inUse    identity // has only the secret until a link has opened
	denied   string   // the last from the file that a node has denied
	deniedAt time.Time
}

// candidates returns the one or two secrets to try, in order.
func (s *secrets) candidates() []string {
	var latest string
	if s.file != nil {
		latest = s.file.Reload()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.file == nil || latest == s.inUse.secret:
		return []string{s.inUse.secret}
	case latest == s.denied && time.Since(s.deniedAt) < deniedSecretPause:
		return []string{s.inUse.secret, latest}
	}
	return []string{latest, s.inUse.secret}
}

// accept makes a new link's secret the one in use, unless it would take the client to another
// tenant: versions, watches and caches mean nothing there.
func (s *secrets) accept(as identity) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if as.secret != s.inUse.secret && as.cluster == s.inUse.cluster && as.tenant != s.inUse.tenant {
		return errOtherTenant
	}
	s.inUse = as
	return nil
}

// deny notes that a link could not be opened with a secret.
func (s *secrets) deny(secret string, cause error) {
	s.mu.Lock()
	isNew := secret != s.inUse.secret && secret != s.denied
	if secret != s.inUse.secret {
		s.denied, s.deniedAt = secret, time.Now()
	}
	s.mu.Unlock()
	if isNew && s.file.Reload() == secret { // or else it was being written
		s.file.Warn(cause)
	}
}

// open returns a running link whose node has sent its first route, under the first secret that
// the node does not deny. The link outlives ctx.
func (r *Router) open(ctx context.Context, t target) (l *Link, err error) {
	for _, secret := range r.secrets.candidates() {
		var denied error
		if l, denied = r.openAs(ctx, t, secret); !errors.Is(denied, ErrDenied) {
			return l, denied
		}
		r.secrets.deny(secret, denied)
		if !errors.Is(err, errOtherTenant) {
			err = denied
		}
	}
	return nil, err
}

// HasOtherSecret reports whether a link that is opened now would try another secret than l's.
func (r *Router) HasOtherSecret(l *Link) bool { return r.secrets.candidates()[0] != l.as.secret }

// followTokenFile replaces a link once the file has a new secret, since a stream keeps the one
// that it was opened with. What is under way on the old link goes on there.
func (r *Router) followTokenFile(ctx context.Context, old *Link) {
	for notify.Sleep(ctx, tokenfile.PollInterval, nil) {
		if old != r.current.Load() || !r.HasOtherSecret(old) {
			continue
		}
		l, err := r.open(ctx, old.target)
		if err != nil {
			continue // the old link may still do
		}
		if l.as.secret != old.as.secret && r.replace(old, l) {
			old.Retire()
			return
		}
		l.Retire()
	}
}

// replace makes l the current link, and reports true, if old still is.
func (r *Router) replace(old, l *Link) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.current.CompareAndSwap(old, l)
}
