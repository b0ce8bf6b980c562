package transport_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

// testTimeout bounds what should happen within seconds, even on a busy machine.
const testTimeout = 30 * time.Second

func TestMain(m *testing.M) {
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: dialNameServer}
	goleak.VerifyTestMain(m)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func connect(t *testing.T, config client.Config) *client.Client {
	c, err := client.New(config)
	check(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

func put(t *testing.T, c *client.Client) error {
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	defer cancel()
	_, err := c.Put(ctx, marker, nil)
	return err
}

// threeWays returns three addresses of a single node, and a client that stays where it connects.
func threeWays(t *testing.T) (*nameServer, []*relay, *client.Client) {
	node := servertest.Start(t, servertest.Config{}).Endpoints()[0]
	port, relays := startRelays(t, node, node, node)
	return startNameServer(t), relays, connect(t, client.Config{Endpoints: []string{"nodes.test.:" + port}, DisableLeaderFinding: true})
}

// inUse returns the relay that carries a client's calls.
func inUse(t *testing.T, c *client.Client, relays []*relay) *relay {
	check(t, put(t, c))
	var latest *relay
	for _, r := range relays {
		if latest == nil || r.lastSent.Load() > latest.lastSent.Load() {
			latest = r
		}
	}
	return latest
}

func TestAFrozenAddressOfANameIsPassedOver(t *testing.T) {
	dns, relays, c := threeWays(t)
	dns.answer(relays...)
	relays[0].frozen.Store(true)
	inUse(t, c, relays[1:]).frozen.Store(true)
	check(t, put(t, c))
}

func TestANameIsResolvedAgainWhenItsAddressesFail(t *testing.T) {
	dns, relays, c := threeWays(t)
	dns.answer(relays[0])
	check(t, put(t, c))
	dns.answer(relays[1])
	relays[0].close()
	check(t, put(t, c))
	dns.answer(relays[1], relays[2])
	relays[1].frozen.Store(true)
	check(t, put(t, c))
}

func TestKnownAddressesOutlastTheResolver(t *testing.T) {
	for name, fault := range map[string]func(*nameServer){
		"silent":  func(dns *nameServer) { dns.silent.Store(true) },
		"failing": func(dns *nameServer) { dns.answer() },
	} {
		t.Run(name, func(t *testing.T) {
			dns, relays, c := threeWays(t)
			dns.answer(relays...)
			check(t, put(t, c))
			fault(dns)
			inUse(t, c, relays).frozen.Store(true)
			inUse(t, c, relays).close()
			check(t, put(t, c))
		})
	}
}

func TestASilentResolverDoesNotKeepAClientFromItsOtherEndpoints(t *testing.T) {
	startNameServer(t).silent.Store(true)
	node := servertest.Start(t, servertest.Config{}).Endpoints()[0]
	check(t, put(t, connect(t, client.Config{Endpoints: []string{"nodes.test.:1", node}})))
}

func TestTheLeaderIsFoundAmongTheAddressesOfAName(t *testing.T) {
	dns := startNameServer(t)
	port, relays := startRelays(t, startNode(t, false), startNode(t, false), startNode(t, true))
	dns.answer(relays...)
	c := connect(t, client.Config{Endpoints: []string{"nodes.test.:" + port}})
	for deadline := time.Now().Add(testTimeout); inUse(t, c, relays) != relays[2]; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the client did not move to the leader")
		}
	}
}

func TestTLSVerifiesTheNameAndNotItsAddress(t *testing.T) {
	cluster := servertest.Start(t, servertest.Config{TLS: true})
	file := func(name string) string { return filepath.Join(cluster.TLSDir(), name) }
	ca, err := os.ReadFile(file("ca.pem"))
	check(t, err)
	admin, err := tls.LoadX509KeyPair(file("admin.pem"), file("admin-key.pem"))
	check(t, err)
	config := &tls.Config{RootCAs: x509.NewCertPool(), Certificates: []tls.Certificate{admin}}
	config.RootCAs.AppendCertsFromPEM(ca)

	// The node's certificate has the name quorate-node, and of these addresses only the first.
	dns, node := startNameServer(t), cluster.Endpoints()[0]
	port, relays := startRelays(t, node, node)
	dns.answer(relays[1])
	check(t, put(t, connect(t, client.Config{Endpoints: []string{"quorate-node.:" + port}, TLS: config})))
	dns.answer(relays[0])
	err = put(t, connect(t, client.Config{Endpoints: []string{"other.test.:" + port}, TLS: config}))
	if !errors.Is(err, client.ErrDenied) {
		t.Fatalf("under a name that the certificate lacks, got %v", err)
	}
}
