package server_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/server/servertest"
)

func pageURL(cluster *servertest.Cluster, node int) string {
	return "http://" + cluster.HTTPAddress(node) + "/"
}

// One browser serves all steps, since it is slow to start.
func TestTheStatusPageInChromium(t *testing.T) {
	t.Parallel()
	findChromium(t)
	cluster := three(t)
	c, host := cluster.Client(), follower(cluster)
	ctx := openTab(t, pageURL(cluster, host)).ctx

	t.Run("it shows the members and the leader", func(t *testing.T) {
		page := tab{t, ctx}
		page.sees("#health", "Healthy", fmt.Sprintf("n%d leads", cluster.Leader()+1))
		page.sees("#members", append(cluster.Endpoints(), "leader", "follower", "lag 0")...)
	})
	t.Run("HTML in a key, a value and a lock is text", func(t *testing.T) { showsHTMLAsText(tab{t, ctx}, c) })
	t.Run("it tells holders from waiters", func(t *testing.T) { showsHolders(tab{t, ctx}, c) })
	t.Run("it shows queues and groups", func(t *testing.T) { showsWork(tab{t, ctx}, c) })
	t.Run("any key can be browsed back to its creation", func(t *testing.T) { browsesHistory(tab{t, ctx}, c) })
	t.Run("it shows each tenant against its limits, and links to its page", func(t *testing.T) {
		page := tab{t, ctx}
		answer(c.CreateTenant(t.Context(), "red", client.TenantLimits{QuotaBytes: 1 << 10, Rate: 50})).must(t)
		put(t, cluster.TenantClient("red"), "only-in-red", "v")
		page.sees("#tenants", "red", "of 1 KiB", "of 50")
		page.do(chromedp.Navigate(page.eval(`document.querySelector("#tenants a").href`)))
		page.sees("#tenant", "tenant red")
		page.sees("#keys", "only-in-red")
		page.do(chromedp.Navigate(pageURL(cluster, host)))
		page.sees("#tenants", "default")
	})
	t.Run("it fits a narrow screen", func(t *testing.T) {
		page := tab{t, ctx}
		page.do(chromedp.EmulateViewport(360, 800))
		if over := page.eval("document.documentElement.scrollWidth - document.documentElement.clientWidth"); over != "0" {
			t.Errorf("it is %s pixels too wide", over)
		}
	})
	t.Run("it follows the cluster down and up again", func(t *testing.T) {
		page := tab{t, ctx}
		cluster.Kill((host + 1) % 3)
		page.sees("#health", "Degraded")
		cluster.Kill((host + 2) % 3)
		page.sees("#health", "No quorum", "1 of 3")
		page.press("#crumbs", "all")
		page.sees("#keys", "odd/")
		cluster.Kill(host)
		page.sees("#health", "Node unreachable")
		for i := range 3 {
			cluster.Restart(i)
		}
		page.sees("#health", "Healthy")
	})
}

func showsHTMLAsText(page tab, c *client.Client) {
	const (
		key   = `"><img src=x onerror="window.ran=1">`
		value = `<script>window.ran=1</script><b>bold</b> &amp;`
	)
	t := page.t
	put(t, c, key, value)
	if _, err := c.CompareAndSet(t.Context(), key, nil, 0); !errors.Is(err, client.ErrVersionMismatch) {
		t.Fatal(err)
	}
	hold, err := coord.NewMutex(c, key, coord.WithHolder(value)).Lock(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer hold.Close()

	page.sees("#hot-keys", key+" 1 0")
	page.sees("#locks", key+" mutex "+value+" 0")
	page.sees("#leases", "quorate/queue/mutex/")
	page.press("#hot-keys", key)
	page.sees("#keys", key)
	page.sees("#history", key, value)
	if got := page.eval("[window.ran, document.querySelectorAll('main :is(img, script, b)').length]"); got != ",0" {
		t.Errorf("[whether it ran, elements that it made] is [%s]", got)
	}
	eventually(t, "the conflict is plotted", func() bool { return page.eval("document.querySelector('#conflicts path.amber')") != "null" })
}

func showsWork(page tab, c *client.Client) {
	t, jobs := page.t, coord.NewQueue(c, "<b>jobs")
	for _, delay := range []time.Duration{0, 0, 0, 0, forever, forever} {
		answer(jobs.PutAfter(t.Context(), nil, delay)).must(t)
	}
	defer answer(jobs.Claim(t.Context())).must(t).Close() //nolint:errcheck // the page is what is tested
	page.sees("#queues", "<b>jobs 3 2 1 0")

	ctx, leave := context.WithCancel(t.Context())
	var member sync.WaitGroup
	defer member.Wait()
	defer leave()
	member.Go(func() {
		_ = coord.NewGroup(c, "shards", 8, coord.WithHolder("m1")).Run(ctx, func(context.Context, coord.Partition) error { return nil })
	})
	page.sees("#groups", "shards 1: m1 8 8")
}

func showsHolders(page tab, c *client.Client) {
	t := page.t
	for _, reader := range []string{"r1", "r2"} {
		hold, err := coord.NewRWMutex(c, "a/b", coord.WithHolder(reader)).RLock(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		defer hold.Close()
	}
	put(t, c, "quorate/queue/rwmutex/a%2Fb/9", "a writer, last in line")
	for range 3 { // longer than the page reads at once
		txn := c.NewTransaction()
		for i := range 200 {
			txn.Then(client.OpPutSequential(client.PutRequest{Key: fmt.Sprintf("quorate/queue/mutex/crowded/%03d", i), Value: []byte("w")}))
		}
		if _, err := txn.Commit(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
	page.sees("#locks", "crowded mutex w 499+", "a/b rwmutex (read) r1, r2 1")
}

func browsesHistory(page tab, c *client.Client) {
	t := page.t
	for i := 1; i <= 12; i++ {
		put(t, c, "odd/..", fmt.Sprintf("value %d.", i))
	}
	put(t, c, "odd/\xff&key=%41+#", "\x00\xfe")
	put(t, c, "odd/é\u202e", strings.Repeat("long", 5000))

	page.do(chromedp.Focus("#prefix"), chromedp.KeyEvent("odd/\r"))
	page.press("#keys", "..")
	page.sees("#history", "value 12.", "value 3.")
	page.press("#history", "Older versions")
	page.sees("#history li:last-child", "created", "value 1.")
	page.press("#keys", `\xff&key=%41+#`)
	page.sees("#history", `\x00\xfe`)
	page.press("#keys", `é\u{202e}`)
	page.sees("#history", "only the first 16 KiB")
}

func TestTheStatusPageMayLoadNothingFromOutside(t *testing.T) {
	t.Parallel()
	url := pageURL(servertest.Start(t, servertest.Config{}), 0)
	web := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	for path, want := range map[string]int{"": 200, "page/main.js": 200, "page/absent.js": 404, "page/..%2Fopenapi.yaml": 404} {
		resp, err := web.Get(url + path)
		if err != nil {
			t.Fatal(err)
		}
		resp.Body.Close()
		policy := resp.Header.Get("Content-Security-Policy")
		if resp.StatusCode != want || !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("/%s: got %d with the policy %q, want %d", path, resp.StatusCode, policy, want)
		}
	}
}
