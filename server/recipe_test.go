package server_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// held is the reply to a request for a hold.
type held struct {
	Token, Lease int64
	Key, Value   string
}

func (n httpNode) hold(target, body string, headers ...string) (h held) {
	n.t.Helper()
	succeed(n.t, json.Unmarshal([]byte(n.expect(200, "SUCCESS", "POST", target, body, headers...).body), &h))
	return h
}

// pending starts a POST, and returns once that can go no further. drop closes its connection.
func (n httpNode) pending(target string, headers ...string) (reply <-chan httpReply, drop func()) {
	ctx, drop := context.WithCancel(n.t.Context())
	req := answer(http.NewRequestWithContext(ctx, "POST", n.url+target, nil)).must(n.t)
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	replies := make(chan httpReply, 1)
	go func() {
		resp, err := n.transport.RoundTrip(req)
		if err != nil {
			replies <- httpReply{body: err.Error()}
			return
		}
		defer resp.Body.Close()
		body, _ := io.ReadAll(resp.Body)
		replies <- httpReply{resp.StatusCode, resp.Header, string(body)}
	}()
	time.Sleep(500 * time.Millisecond)
	return replies, drop
}

func (r httpReply) hold(t *testing.T) (h held) {
	t.Helper()
	if err := json.Unmarshal([]byte(r.body), &h); err != nil || h.Token == 0 {
		t.Fatalf("got %d %s, want a hold", r.status, r.body)
	}
	return h
}

func leavesNothing(t *testing.T, c *client.Client) {
	t.Helper()
	for item, err := range c.List(t.Context(), client.ListRequest{Keys: client.Prefix("quorate/")}) {
		t.Errorf("the key %s is left: %v", item.Key, err)
	}
	for lease, err := range c.ListLeases(t.Context()) {
		t.Errorf("lease %d is left: %v", lease.ID, err)
	}
}

func TestALockIsOneThroughEveryAPI(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const name, path = "a//b é+%\xff", "/v1/locks/a//b%20%C3%A9+%25%FF"
		cluster, ctx := three(t), t.Context()
		c, node, locks := cluster.Client(), overHTTP(t, cluster, follower(cluster)), pb.NewLockServiceClient(dial(t, cluster, 0))

		first := node.hold(path+"?holder=web", "")
		answer(coord.NewMutex(c, name).TryLock(ctx)).mustFail(t, coord.ErrHeld)
		if _, err := locks.Acquire(ctx, &pb.AcquireRequest{Name: []byte(name), WaitMs: 50}); status.Code(err) != codes.Aborted {
			t.Fatalf("over gRPC: %v", err)
		}
		node.expect(409, `"HELD"`, "POST", path, "")
		node.expect(200, fmt.Sprintf(`{"holders":[{"token":%d,"holder":"web"}],"waiters":[]}`, first.Token), "GET", path, "")
		node.expect(404, "NOT_HELD", "DELETE", fmt.Sprintf("%s?token=%d", path, first.Token+1), "")
		for range 2 {
			node.expect(200, "SUCCESS", "DELETE", fmt.Sprintf("%s?token=%d", path, first.Token), "", "Idempotency-Key", "r")
		}
		node.expect(404, "NOT_HELD", "DELETE", fmt.Sprintf("%s?token=%d", path, first.Token), "")

		inGo := answer(coord.NewMutex(c, name).Lock(ctx)).must(t)
		waiter, _ := node.pending(path + "?ttl=1s&wait=1h")
		time.Sleep(time.Minute) // far past its TTL
		succeed(t, inGo.Close())
		next := (<-waiter).hold(t)
		if left := answer(c.InspectLease(ctx, client.LeaseID(next.Lease))).must(t).TTLLeft; next.Token != inGo.Token()+1 || left < 900*time.Millisecond {
			t.Errorf("the waiter got token %d after %d, with %v left", next.Token, inGo.Token(), left)
		}
		answer(locks.Release(ctx, &pb.ReleaseRequest{Name: []byte(name), Token: next.Token})).must(t)
		leavesNothing(t, c)
	})
}

func TestARetryKeepsItsPlaceAndGetsTheSameHold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const wait = "/v1/locks/l?ttl=1h&wait=1h"
		cluster := three(t)
		lead := cluster.Leader()
		c, doomed, node := cluster.Client(), overHTTP(t, cluster, lead), overHTTP(t, cluster, (lead+1)%3)
		first := node.hold(wait, "")
		doomed.pending(wait, "Idempotency-Key", "second")
		third, _ := node.pending(wait)
		time.Sleep(6 * time.Minute) // for longer than the cluster remembers a write
		cluster.Kill(lead)
		time.Sleep(2 * time.Second)
		retried, _ := node.pending(wait, "Idempotency-Key", "second")
		twin, _ := node.pending(wait, "Idempotency-Key", "second")
		time.Sleep(time.Minute)

		node.expect(200, "SUCCESS", "DELETE", fmt.Sprint("/v1/locks/l?token=", first.Token), "")
		second := (<-retried).hold(t)
		expectSame(t, "its token", second.Token, first.Token+1)
		expectSame(t, "the hold of its twin", (<-twin).hold(t), second)
		expectSame(t, "the hold of a later retry", node.hold(wait, "", "Idempotency-Key", "second"), second)
		node.expect(200, "SUCCESS", "DELETE", fmt.Sprint("/v1/locks/l?token=", second.Token), "")
		node.expect(404, "has ended", "POST", wait, "", "Idempotency-Key", "second")
		node.expect(200, "SUCCESS", "DELETE", fmt.Sprint("/v1/locks/l?token=", (<-third).hold(t).Token), "")
		leavesNothing(t, c)
	})
}

func TestAWaiterWhoseConnectionDropsLeavesTheLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const wait = "/v1/locks/l?ttl=1h&wait=1h&holder="
		cluster := lone(t)
		node := overHTTP(t, cluster, 0)
		first := node.hold(wait, "")
		_, dropPlain := node.pending(wait + "plain")
		_, dropKeyed := node.pending(wait+"keyed", "Idempotency-Key", "k")
		dropPlain()
		dropKeyed()
		time.Sleep(3 * time.Second)
		node.expect(200, fmt.Sprintf(`"waiters":[{"token":%d,"holder":"keyed"}]`, first.Token+2), "GET", "/v1/locks/l", "")
		time.Sleep(3 * time.Second)
		node.expect(200, `"waiters":[]`, "GET", "/v1/locks/l", "")

		late, _ := node.pending(wait+"keyed", "Idempotency-Key", "k")
		node.expect(200, "SUCCESS", "DELETE", fmt.Sprint("/v1/locks/l?token=", first.Token), "")
		node.expect(200, "SUCCESS", "DELETE", fmt.Sprint("/v1/locks/l?token=", (<-late).hold(t).Token), "")
		leavesNothing(t, cluster.Client())
	})
}

func TestTheNodeKeepsAWaitersOwnLease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, ctx := lone(t), t.Context()
		c, node := cluster.Client(), overHTTP(t, cluster, 0)
		first := node.hold("/v1/elections/e?ttl=1h", "")
		kept, revoked := answer(c.GrantLease(ctx, 2*time.Second)).must(t).ID, answer(c.GrantLease(ctx, 2*time.Second)).must(t).ID
		loser, _ := node.pending(fmt.Sprint("/v1/elections/e?wait=1h&lease=", revoked))
		winner, _ := node.pending(fmt.Sprint("/v1/elections/e?wait=1h&lease=", kept))
		time.Sleep(time.Minute)
		answer(c.RevokeLease(ctx, revoked)).must(t)
		expectSame(t, "the status of a waiter whose lease is revoked", (<-loser).status, 404)

		node.expect(200, "SUCCESS", "DELETE", fmt.Sprint("/v1/elections/e?token=", first.Token), "")
		next := (<-winner).hold(t)
		expectSame(t, "the lease", next.Lease, int64(kept))
		node.expect(200, "SUCCESS", "DELETE", fmt.Sprint("/v1/elections/e?token=", next.Token), "")
		answer(c.RevokeLease(ctx, kept)).must(t) // the release has left it
		leavesNothing(t, c)
	})
}

func TestReadersAndSlotsOverHTTP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t)
		c, node := cluster.Client(), overHTTP(t, cluster, 0)
		defer answer(coord.NewRWMutex(c, "n").RLock(t.Context())).must(t).Close()
		node.hold("/v1/rwlocks/n?shared", "")
		node.expect(409, "HELD", "POST", "/v1/rwlocks/n?wait=1s", "")
		node.expect(200, `"shared":true}],"waiters":[]`, "GET", "/v1/rwlocks/n", "")

		defer answer(coord.NewSemaphore(c, "n", 2).Acquire(t.Context())).must(t).Close()
		node.hold("/v1/semaphores/n?slots=2&holder=last", "")
		node.expect(409, "HELD", "POST", "/v1/semaphores/n?slots=2", "")
		node.expect(200, `"holder":"last"}],"waiters":[]`, "GET", "/v1/semaphores/n?slots=2", "")
	})
}

func TestAQueueOverHTTP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c, node, other := cluster.Client(), overHTTP(t, cluster, 0), overHTTP(t, cluster, 1)
		node.expect(200, `{"status":"EMPTY"}`, "POST", "/v1/claims/q?wait=1s", "")
		waiter, _ := node.pending("/v1/claims/q?wait=1h&ttl=2s", "Idempotency-Key", "c")
		for _, n := range []httpNode{node, other} {
			n.expect(200, `"id":1`, "POST", "/v1/queues/q?delay=1m", "job", "Idempotency-Key", "p")
		}
		node.expect(200, `{"ready":0,"delayed":1,"claimed":0,"dead":0}`, "GET", "/v1/queues/q", "")
		first := (<-waiter).hold(t)
		expectSame(t, "the claim of a retry", other.hold("/v1/claims/q?wait=1h&ttl=2s", "", "Idempotency-Key", "c"), first)

		second := node.hold("/v1/claims/q?wait=1h", "") // once the first has expired
		const effect = `{"then":[{"add":{"key":"done"}}]}`
		node.expect(404, "NOT_HELD", "POST", fmt.Sprint("/v1/acks/q?token=", first.Token), effect)
		node.expect(200, "SUCCESS", "DELETE", fmt.Sprint("/v1/claims/q?token=", second.Token), "")
		node.expect(404, "has ended", "POST", "/v1/claims/q?wait=1h&ttl=2s", "", "Idempotency-Key", "c")

		third := node.expect(200, `"tries":3,"value":"job"`, "POST", "/v1/claims/q", "").hold(t)
		ack := fmt.Sprint("/v1/acks/q?token=", third.Token)
		node.expect(200, `"position":0,"key":"absent"`, "POST", ack, `{"conditions":[{"key":"absent","exists":true}]}`)
		node.expect(400, "else-branch", "POST", ack, `{"else":[{"add":{"key":"done"}}]}`)
		for _, n := range []httpNode{node, other} {
			n.expect(200, `"sum":1}]`, "POST", ack, effect, "Idempotency-Key", "a")
		}
		leavesNothing(t, c)
	})
}

// stream returns a function that reads the data of a stream's next event.
func (n httpNode) stream(target string) (next func() string) {
	resp := answer(n.open("GET", target, "")).must(n.t) //nolint:bodyclose // at the test's end
	n.t.Cleanup(func() { resp.Body.Close() })
	lines := bufio.NewScanner(resp.Body)
	return func() string {
		for lines.Scan() {
			if data, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
				return data
			}
		}
		return fmt.Sprint("the end: ", lines.Err())
	}
}

func TestElectionsAndServicesCanBeObserved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t)
		c, node := cluster.Client(), overHTTP(t, cluster, 0)
		leaders := node.stream("/v1/observe/elections/e")
		expectSame(t, "at first", leaders(), `{"token":0,"holder":""}`)
		defer answer(coord.NewElection(c, "e").Campaign(t.Context(), "go\xff")).must(t).Close()
		expectSame(t, "after a campaign", leaders(), `{"token":1,"holder":"go�"}`)
		expectSame(t, "while idle", leaders(), `{"token":1,"holder":"go�"}`)

		services := node.stream("/v1/observe/services/s")
		expectSame(t, "at first", services(), `{"instances":[]}`)
		registered := node.hold("/v1/services/s?address=h:1", "\ufeff{\"zone\": \"a\"}\r\n", "Idempotency-Key", "r")
		expectSame(t, "a retry", node.hold("/v1/services/s?address=h:1", `{"zone":"a"}`, "Idempotency-Key", "r"), registered)
		expectSame(t, "after a registration", services(), `{"instances":[{"address":"h:1","metadata":{"zone":"a"}}]}`)
		expectSame(t, "in Go", answer(coord.NewRegistry(c, "s").Instances(t.Context())).must(t), []string{"h:1"})
		node.expect(200, "SUCCESS", "DELETE", fmt.Sprint("/v1/services/s?token=", registered.Token), "")
		expectSame(t, "after its end", services(), `{"instances":[]}`)
	})
}

func TestAnHTTPWatchCanStartFromTheCurrentState(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t)
		c := cluster.Client()
		put(t, c, "b", "1")
		put(t, c, "a", "2")
		next := overHTTP(t, cluster, 0).stream("/v1/watch?current_state")
		put(t, c, "b", "3")
		for _, want := range []string{`"key":"a","value":"2"`, `"key":"b","value":"1"`, `{"version":2}`, `"key":"b","value":"3"`} {
			if got := next(); !strings.Contains(got, want) {
				t.Fatalf("got %s, want %s", got, want)
			}
		}
	})
}

func TestLimitersOverHTTPShareTheirPermitsWithGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t)
		c, node := cluster.Client(), overHTTP(t, cluster, 0)
		for query, inGo := range map[string]*coord.RateLimiter{
			"":         coord.NewRateLimiter(c, "l", 3, time.Hour),
			"&burst=3": coord.NewTokenBucket(c, "l", 3, time.Hour, 3),
		} {
			target := "/v1/limiters/l?limit=3&window=1h&permits=2" + query
			answer(inGo.Allow(t.Context(), 1)).must(t)
			for range 2 {
				node.expect(200, `"remaining":0`, "POST", target, "", "Idempotency-Key", "k"+query)
				time.Sleep(time.Second)
			}
			if wait := node.expect(429, "LIMITED", "POST", target, "").header.Get("Retry-After"); len(wait) != len("3599") {
				t.Errorf("Retry-After is %q", wait)
			}
		}
	})
}

func TestAReleaseLeavesItsLeaseToAnotherHoldThatUsesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := overHTTP(t, lone(t), 0)
		first := node.hold("/v1/locks/a?ttl=1h", "")
		second := node.hold(fmt.Sprint("/v1/locks/b?lease=", first.Lease), "")
		node.expect(200, "SUCCESS", "DELETE", fmt.Sprint("/v1/locks/a?token=", first.Token), "")
		node.expect(200, "SUCCESS", "DELETE", fmt.Sprint("/v1/locks/b?token=", second.Token), "")
	})
}
