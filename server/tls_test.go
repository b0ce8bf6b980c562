package server_test

import (
	"crypto/tls"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

// connect returns a client with the certificates of a directory, or without TLS.
func connect(t *testing.T, config client.Config, tlsDir string) *client.Client {
	if tlsDir != "" {
		config.TLS = answer(client.LoadTLS(tlsDir)).must(t)
	}
	c := answer(client.New(config)).must(t)
	t.Cleanup(func() { c.Close() })
	return c
}

// install writes each named file into a directory, joined from those of others.
func install(t *testing.T, to, names string, from ...string) {
	for name := range strings.FieldsSeq(names) {
		var text []byte
		for _, dir := range from {
			text = append(text, answer(os.ReadFile(filepath.Join(dir, name))).must(t)...)
		}
		if err := os.WriteFile(filepath.Join(to, name), text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

const adminFiles, nodeFiles = "admin.pem admin-key.pem", "node.pem node-key.pem"

func expectDenial(t *testing.T, err error, words string) {
	t.Helper()
	if !errors.Is(err, client.ErrDenied) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want a denial with %q", err, words)
	}
}

func TestAMismatchOfTLSOrCertificatesIsADenialThatSaysWhy(t *testing.T) {
	t.Parallel()
	g, plain := startGuarded(t, 1), lone(t)
	anonymous, stranger := t.TempDir(), issue(t)
	install(t, anonymous, "ca.pem", g.TLSDir())
	install(t, stranger, "ca.pem", stranger, g.TLSDir())
	for words, c := range map[string]*client.Client{
		"takes only TLS":                        connect(t, client.Config{Endpoints: g.Endpoints()}, ""),
		"does not speak TLS":                    connect(t, client.Config{Endpoints: plain.Endpoints()}, g.TLSDir()),
		`"quorate-node" is not trusted: no CA`:  connect(t, client.Config{Endpoints: g.Endpoints()}, issue(t)),
		`"quorate-admin" is not trusted: no CA`: connect(t, client.Config{Endpoints: g.Endpoints()}, stranger),
		"lacks the name quorate-admin":          connect(t, client.Config{Endpoints: g.Endpoints(), TLS: showing(t, g.TLSDir(), "node")}, ""),
		"needs an admin certificate or a token": connect(t, client.Config{Endpoints: g.Endpoints()}, anonymous),
		"the token is unknown":                  g.TokenClient("quorate_WRONG"),
	} {
		expectDenial(t, answer(c.Put(t.Context(), "k", nil)).err, words)
		expectDenial(t, answer(c.InitCluster(t.Context(), client.InitClusterRequest{})).err, words)
	}
	// One endpoint that is wrong does not keep a client from the others.
	put(t, connect(t, client.Config{Endpoints: append(plain.Endpoints(), g.Endpoints()...)}, g.TLSDir()), "k", "v")
	answer(client.New(client.Config{Endpoints: plain.Endpoints(), Token: "quorate_X"})).mustFail(t, client.ErrInvalidRequest)
}

func (g guarded) answersAsPeer(address string, config *tls.Config) bool {
	// TLS 1.2 tells a client within the handshake whether its certificate was taken.
	config.MaxVersion = tls.VersionTLS12
	raw := answer(g.Dial(g.t.Context(), address)).must(g.t)
	defer raw.Close()
	return tls.Client(raw, config).HandshakeContext(g.t.Context()) == nil
}

func (g guarded) peerAddress(i int) string {
	return answer(g.admin.Status(g.t.Context())).must(g.t).Members[i].PeerAddress
}

func TestThePeerPortTakesOnlyNodes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 1)
		address := g.peerAddress(0)
		expectSame(t, "a node is taken", g.answersAsPeer(address, showing(t, g.TLSDir(), "node")), true)
		expectSame(t, "an admin is taken", g.answersAsPeer(address, showing(t, g.TLSDir(), "admin")), false)
		expectSame(t, "a node of another CA is taken", g.answersAsPeer(address, showing(t, issue(t), "node")), false)
		expectSame(t, "a caller with no certificate is taken", g.answersAsPeer(address, showing(t, "", "")), false)
	})
}

func TestCertificatesAndTheirCAAreReplacedWhileRunning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 3)
		live, old, fresh := g.TLSDir(), t.TempDir(), issue(t)
		install(t, old, "ca.pem "+adminFiles+" "+nodeFiles, live)
		oldAdmin, oldNode := showing(t, old, "admin"), showing(t, old, "node")
		peers := []string{g.peerAddress(0), g.peerAddress(1), g.peerAddress(2)}
		everyNode := func(what string, holds func(peer string) bool) {
			for _, peer := range peers {
				eventually(t, what, func() bool { return holds(peer) })
			}
		}

		// This client's own connections are made under the old CA.
		var added tally
		stop := keepDoing(t, 2, func(int) error { return added.count(answer(g.admin.Add(t.Context(), "n", 1)).err) })
		defer stop()
		_, _, events := g.request(oldAdmin, "GET", "/v1/watch?key=quiet", "", nil)

		install(t, live, "ca.pem", old, fresh)
		everyNode("both CAs are trusted", func(peer string) bool { return g.answersAsPeer(peer, showing(t, fresh, "node")) })
		expectSame(t, "the old CA is still trusted", g.answersAsPeer(peers[0], oldNode), true)

		install(t, live, nodeFiles+" "+adminFiles, fresh)
		everyNode("the new certificate is shown", func(peer string) bool {
			config := showing(t, fresh, "node")
			config.VerifyConnection = answer(client.LoadTLS(fresh)).must(t).VerifyConnection
			return g.answersAsPeer(peer, config)
		})

		install(t, live, "ca.pem", fresh)
		everyNode("the old CA is refused", func(peer string) bool { return !g.answersAsPeer(peer, oldNode) })
		cut := time.AfterFunc(time.Minute, func() { t.Error("a connection outlives its CA"); events.(io.Closer).Close() })
		_, _ = io.Copy(io.Discard, events) // it is cut
		cut.Stop()
		code, _, _ := g.request(oldAdmin, "GET", "/v1/status", "", nil)
		expectSame(t, "the status for the old admin", code, http.StatusUnauthorized)

		added.awaitMore(t, 20)
		stop()
		converge(t, g.Cluster)
		c := connect(t, client.Config{Endpoints: g.Endpoints(), Dial: g.Dial}, fresh)
		expectSame(t, "the count", string(get(t, c, "n").Value), strconv.FormatInt(added.Load(), 10))
	})
}

func TestAClientLeavesANodeWhoseCAItHasRetired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, own := startGuarded(t, 1), t.TempDir()
		install(t, own, "ca.pem", g.TLSDir())
		c := connect(t, client.Config{Endpoints: g.Endpoints(), Dial: g.Dial, Token: g.token("a", "a/", "")}, own)
		next := follow(t, c, client.WatchRequest{Keys: client.Prefix("a/"), From: client.CurrentState()})
		next().must(t)
		install(t, own, "ca.pem", issue(t))
		expectDenial(t, next().err, "is not trusted")
	})
}

func TestAConnectionEndsWithItsCertificate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, brief := startGuarded(t, 1), t.TempDir()
		expiry := answer(certs.Issue(brief, certs.Order{CA: g.TLSDir(), Validity: 5 * time.Second})).must(t)
		c := connect(t, client.Config{Endpoints: g.Endpoints(), Dial: g.Dial}, brief)
		next := follow(t, c, client.WatchRequest{Keys: client.Prefix("a/"), From: client.CurrentState()})
		next().must(t)
		if expectDenial(t, next().err, "is not trusted"); time.Now().Before(expiry.Truncate(time.Second)) {
			t.Errorf("it ended before %v", expiry)
		}
	})
}
