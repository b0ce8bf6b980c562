package workload

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// hangsUp stands for a reply that never comes.
const hangsUp = ""

func TestAnHTTPWriteIsInDoubtUntilItIsAnswered(t *testing.T) {
	const (
		success     = `200 {"status":"SUCCESS","version":7}`
		mismatch    = `412 {"status":"VERSION_MISMATCH","current":{"value":"v","version":3}}`
		unavailable = `503 {"code":"UNAVAILABLE"}`
		unknown     = `500 {"code":"OUTCOME_UNKNOWN"}`
		denied      = `403 {"code":"DENIED"}`
	)
	for _, c := range []struct {
		replies []string
		want    history.Outcome
	}{
		{[]string{hangsUp, unavailable, success}, history.OK},
		{[]string{unknown, mismatch}, history.NotMet},
		{[]string{unavailable, denied}, history.Rejected},
		{[]string{hangsUp, unavailable, denied}, history.Unknown},
		{[]string{"503 a proxy's own words", denied}, history.Unknown},
	} {
		keys := make(chan string, len(c.replies))
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			reply := c.replies[len(keys)]
			keys <- r.Header.Get("Idempotency-Key")
			var status int
			if _, err := fmt.Sscan(reply, &status); err != nil {
				panic(http.ErrAbortHandler)
			}
			w.WriteHeader(status)
			fmt.Fprint(w, reply[len("200 "):])
		}))
		d := httpAPI{textConn: &textConn{dial: dialTCP}, node: func() Node { return Node{HTTP: server.Listener.Addr().String()} }}
		_, err := d.cas(t.Context(), "k", "v", 1)
		d.textConn.close()
		server.Close()
		if outcomeOf(err) != c.want || len(keys) != len(c.replies) {
			t.Errorf("after %d of %q: got %v, want %s", len(keys), c.replies, err, c.want)
		}
		for first := <-keys; len(keys) > 0; {
			if key := <-keys; key != first || key == "" {
				t.Errorf("a write was sent as %q, and then as %q", first, key)
			}
		}
	}
}

func TestACallThatRunsOutOfTimeIsUnavailableOnlyIfEveryAttemptWas(t *testing.T) {
	unavailable, unknown := httpReply{Code: "UNAVAILABLE"}.err("PUT"), httpReply{Code: "TOO_LATE"}.err("PUT")
	for want, errs := range map[history.Outcome][]error{history.Unavailable: {unavailable, unavailable}, history.Unknown: {unknown, unavailable}} {
		ctx, cancel := context.WithCancel(t.Context())
		attempts := 0
		err := retryUntilAnswered(ctx, func() error {
			if attempts++; attempts == len(errs) {
				cancel()
			}
			return errs[min(attempts, len(errs))-1]
		})
		if cancel(); outcomeOf(err) != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAMemcachedWriteIsSentOnce(t *testing.T) {
	for reply, want := range map[string]history.Outcome{
		"DELETED":                             history.OK,
		"SERVER_ERROR not applied: no quorum": history.Unavailable,
		"SERVER_ERROR outcome unknown: late":  history.Unknown,
		hangsUp:                               history.Unknown,
		"STORED":                              history.Rejected,
	} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		var heard []string
		var serving sync.WaitGroup
		serving.Go(func() {
			// The first connection is like one to the proxy of a dead node.
			for _, replies := range [][]string{{hangsUp}, {"VERSION 1", reply}} {
				conn, err := listener.Accept()
				if err != nil {
					return
				}
				for _, reply := range replies {
					line, _ := bufio.NewReader(conn).ReadString('\n')
					if heard = append(heard, strings.TrimSpace(line)); reply != hangsUp {
						_, _ = io.WriteString(conn, reply+"\r\n")
					}
				}
				conn.Close()
			}
		})
		d := memcachedAPI{textConn: &textConn{dial: dialTCP}, node: func() Node { return Node{Memcached: listener.Addr().String()} }}
		_, err = d.delete(t.Context(), "k")
		d.textConn.close()
		listener.Close()
		serving.Wait()
		if outcomeOf(err) != want || !slices.Equal(heard, []string{"version", "version", "delete k"}) {
			t.Errorf("%q: got %v after %q, want %s", reply, err, heard, want)
		}
	}
}
