package server

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/tokenfile"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/core"
)

// A write in doubt is retried under whatever secret is current, and the cluster recognizes a
// retry only from the same token.
var errOtherToken = errors.New("the file has another token, not a new secret of the same; restart the node to use it")

// memcachedToken is the context of all memcached commands. It never ends, and has the latest
// secret of their token.
type memcachedToken struct {
	context.Context
	shown atomic.Pointer[context.Context] // has the credential, if there is one

	file   *tokenfile.File // nil if the secret never changes
	secret string
}

func newMemcachedToken(cfg Config, logger *slog.Logger) (t *memcachedToken, err error) {
	t = &memcachedToken{Context: context.Background(), secret: cfg.MemcachedToken}
	if cfg.MemcachedTokenFile != "" {
		if t.file, t.secret, err = tokenfile.Open(cfg.MemcachedTokenFile, logger); err != nil {
			return nil, apierror.Invalid("%v", err)
		}
	}
	shown := t.Context
	if t.secret != "" {
		shown = auth.WithToken(shown, t.secret)
	}
	t.shown.Store(&shown)
	return t, nil
}

func (t *memcachedToken) Value(key any) any { return (*t.shown.Load()).Value(key) }

// follow takes each new secret in the file that the cluster accepts, until ctx ends.
func (t *memcachedToken) follow(ctx context.Context, c *core.Core) {
	var (
		credential int64  // of the port's token, once a secret has been accepted
		warnedOf   string // the last secret that was not taken
	)
	for more := true; more; more = notify.Sleep(ctx, tokenfile.PollInterval, nil) {
		secret := t.file.Reload()
		if secret == t.secret && credential != 0 {
			continue
		}
		caller, err := c.Identify(auth.WithToken(ctx, secret))
		switch {
		case err == nil && (credential == 0 || credential == caller.Credential()):
			t.secret, credential = secret, caller.Credential()
			t.shown.Store(new(auth.WithToken(t.Context, secret)))
			continue
		case err == nil:
			err = errOtherToken
		case apierror.Code(err) != pb.ErrorCode_ERROR_CODE_DENIED:
			continue // the node cannot tell yet
		}
		if secret != t.secret && secret != warnedOf {
			warnedOf = secret
			t.file.Warn(err)
		}
	}
}
