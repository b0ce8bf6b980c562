//go:build unix

package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// contest is contenders for one lock, who each write a line to a file as they enter and as they leave.
// Their TTL outlasts the test, so a place that was left to expire would stop them all.
type contest struct {
	*processCluster
	name, file string
}

const contestTTL = time.Hour

func TestEveryKindOfCallerContendsForOneLockThroughCrashesOfTheLeader(t *testing.T) {
	t.Parallel()
	c := contest{startProcessCluster(t, ""), "a//b é+%2F?;", filepath.Join(t.TempDir(), "turns")}
	contenders := map[string]func(who string){"go": c.inGo, "http": c.overHTTP, "grpc": c.overGRPC, "cli": c.onCommandLine}
	contending, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	for who, takeTurn := range contenders {
		running.Go(func() {
			for contending.Err() == nil && !t.Failed() {
				takeTurn(who)
			}
		})
	}
	for crashes := 0; ; crashes++ {
		before := len(readIfThere(c.file))
		for who := range contenders {
			waitUntil(t, who+" has had a turn", func() bool { return t.Failed() || strings.Contains(readIfThere(c.file)[before:], who) })
		}
		if crashes == 3 {
			break
		}
		leader := c.leader()
		c.nodes[leader].kill()
		c.start(leader)
	}
	stop()
	running.Wait()

	lines, last := strings.Split(strings.TrimSpace(readIfThere(c.file)), "\n"), 0
	for i := 0; i < len(lines); i += 2 {
		token, _ := strconv.Atoi(strings.Fields(lines[i])[0])
		if token <= last || i+1 == len(lines) || lines[i+1] != lines[i] {
			t.Fatalf("after token %d came %q", last, lines[i:min(i+2, len(lines))])
		}
		last = token
	}
	if left, err := c.Count(t.Context(), client.ListRequest{Keys: client.Prefix("quorate/")}); err != nil || left.Count > 0 {
		t.Errorf("%d places are left: %v", left.Count, err)
	}
}

func (c contest) hold(who string, token int64) {
	for range 2 {
		file, err := os.OpenFile(c.file, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
		if err == nil {
			fmt.Fprintln(file, token, who)
			err = file.Close()
		}
		c.check(err)
		time.Sleep(2 * time.Millisecond)
	}
}

func (c contest) check(err error) {
	if err != nil {
		c.t.Error(err)
	}
}

func (c contest) inGo(who string) {
	hold, err := coord.NewMutex(c.Client, c.name, coord.WithTTL(contestTTL)).Lock(c.t.Context())
	if c.check(err); err == nil {
		c.hold(who, hold.Token())
		c.check(hold.Release(c.t.Context()))
	}
}

func (c contest) onCommandLine(who string) {
	script := `echo $QUORATE_FENCING_TOKEN $0 >>"$1"; sleep 0.01; echo $QUORATE_FENCING_TOKEN $0 >>"$1"`
	forking.Lock()
	cmd := exec.CommandContext(c.t.Context(), "quorate", "lock", c.name, "--endpoints", strings.Join(c.endpoints, ","),
		"--ttl", contestTTL.String(), "--timeout", "1m", "--", "sh", "-c", script, who, c.file)
	var output transcript
	cmd.Stderr = &output
	err := cmd.Start()
	forking.Unlock()
	if err == nil {
		err = cmd.Wait()
	}
	if err != nil {
		c.t.Errorf("quorate lock: %v: %s", err, &output)
	}
}

// repeat sends a request to each node in turn, under one idempotency key, until it has an answer.
func (c contest) repeat(attempt func(node netip.AddrPort, key string) (again bool, _ error)) {
	key := rand.Text()
	for i := int(key[0]); ; i++ {
		if again, err := attempt(netip.MustParseAddrPort(c.endpoints[i%len(c.endpoints)]), key); !again || c.t.Failed() {
			c.check(err)
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func (c contest) overHTTP(who string) {
	var hold struct{ Token int64 }
	send := func(method, query string) {
		c.repeat(func(node netip.AddrPort, key string) (bool, error) {
			target := fmt.Sprintf("http://%s:%d/v1/locks/%s?%s", node.Addr(), node.Port()+2, url.PathEscape(c.name), query)
			req, err := http.NewRequestWithContext(c.t.Context(), method, target, nil)
			if err != nil {
				return false, err
			}
			req.Header.Set("Idempotency-Key", key)
			req.Close = true
			resp, err := http.DefaultClient.Do(req)
			if err != nil {
				return true, err
			}
			defer resp.Body.Close()
			if resp.StatusCode != http.StatusOK {
				return resp.StatusCode >= 500, fmt.Errorf("%s %s: %s", method, target, resp.Status)
			}
			err = json.NewDecoder(resp.Body).Decode(&hold)
			return err != nil, err
		})
	}
	send("POST", "ttl=1h&wait=5m")
	c.hold(who, hold.Token)
	send("DELETE", fmt.Sprint("token=", hold.Token))
}

func (c contest) overGRPC(who string) {
	var got *pb.AcquireResponse
	call := func(rpc func(locks pb.LockServiceClient, key string) error) {
		c.repeat(func(node netip.AddrPort, key string) (bool, error) {
			conn, err := grpc.NewClient(node.String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
			if err != nil {
				return false, err
			}
			defer conn.Close()
			err = rpc(pb.NewLockServiceClient(conn), key)
			return status.Code(err) == codes.Unavailable || status.Code(err) == codes.Unknown, err
		})
	}
	call(func(locks pb.LockServiceClient, key string) (err error) {
		got, err = locks.Acquire(c.t.Context(), &pb.AcquireRequest{Name: []byte(c.name), TtlMs: contestTTL.Milliseconds(), WaitMs: 300_000, IdempotencyKey: key})
		return err
	})
	c.hold(who, got.GetHold().GetToken())
	call(func(locks pb.LockServiceClient, key string) error {
		_, err := locks.Release(c.t.Context(), &pb.ReleaseRequest{Name: []byte(c.name), Token: got.GetHold().GetToken(), IdempotencyKey: key})
		return err
	})
}
