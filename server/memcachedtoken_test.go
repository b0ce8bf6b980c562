package server_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
)

func TestTheMemcachedPortFollowsARotationButNoOtherToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, path := startGuarded(t, 1), filepath.Join(t.TempDir(), "token")
		write := func(content string) { answer(0, os.WriteFile(path, []byte(content), 0o600)).must(t) }
		write(g.token("port", "memcached/", "memcached/"))
		g.ServeMemcachedAsFile(0, path)
		put(t, g.admin, "memcached/k", "v")
		getAfter := func(content string) string {
			write(content)
			time.Sleep(3 * time.Second)
			return g.say("get k")
		}
		const found = "VALUE k 0 1\r\nv\r\nEND\r\n"
		expectSame(t, "with half a secret", getAfter("quorate_ABC"), found)
		expectSame(t, "with another token", getAfter(answer(g.admin.CreateToken(t.Context(), client.Token{Name: "other", Read: []string{"a"}})).must(t)), found)

		secret, _, err := g.admin.RotateToken(t.Context(), "port", 2*time.Second)
		expectSame(t, "after the grace period", getAfter(answer(secret, err).must(t)+"\r\n"), found)
		g.revoke("port")
		if got := g.say("get k"); !strings.Contains(got, "revoked") {
			t.Errorf("after a revocation, got %q", got)
		}
	})
}
