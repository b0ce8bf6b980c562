package httpapi

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// watcher reads server-sent events.
type watcher struct {
	f     *fixture
	body  io.ReadCloser
	lines *bufio.Reader
	start sent // the first event
}

type sent struct {
	name, id, data string

	Key     string
	Version int64
	More    bool
}

func (f *fixture) watch(query string, headers ...string) *watcher {
	f.t.Helper()
	resp := f.begin("GET /v1/watch?"+query, "", headers...)
	f.t.Cleanup(func() { resp.Body.Close() })
	f.spec.check(f.t, resp.Request, "", answer{f.t, query, resp.StatusCode, resp.Header, "a stream"}.is(200))
	w := &watcher{f: f, body: resp.Body, lines: bufio.NewReader(resp.Body)}
	if w.start = w.next(); w.start.name != "progress" {
		f.t.Fatalf("the watch began with %+v, want progress", w.start)
	}
	return w
}

func (w *watcher) next() (e sent) {
	t := w.f.t
	t.Helper()
	fields := map[string]*string{"event": &e.name, "id": &e.id, "data": &e.data}
	for {
		line, err := w.lines.ReadString('\n')
		if err != nil {
			t.Fatalf("the watch ended: %v", err)
		}
		if line == "\n" {
			break
		}
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ": ")
		if fields[name] == nil || *fields[name] != "" || strings.Contains(value, "\r") {
			t.Fatalf("an event has the stray line %.80q", line)
		}
		*fields[name] = value
	}
	shape := map[string]string{"": "Event", "progress": "Progress", "error": "Error"}[e.name]
	w.f.spec.checkJSON(t, w.f.spec.Components.Schemas[shape], e.data)
	if err := json.Unmarshal([]byte(e.data), &e); err != nil {
		t.Fatal(err)
	}
	return e
}

// change returns the next event that is not progress.
func (w *watcher) change() sent {
	w.f.t.Helper()
	for {
		if e := w.next(); e.name != "progress" {
			return e
		}
	}
}

func (w *watcher) expect(parts ...string) {
	w.f.t.Helper()
	answer{t: w.f.t, request: "the watch", body: w.change().data}.is(0, parts...)
}

// until returns the changes up to and with that of a key.
func (w *watcher) until(key string) (changes []sent) {
	w.f.t.Helper()
	for len(changes) == 0 || changes[len(changes)-1].Key != key {
		changes = append(changes, w.change())
	}
	return changes
}

func sameChange(a, b sent) bool { return a.data == b.data }

func TestAWatchTellsOfPutsDeletesAndExpiries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.do("PUT /v1/kv/a/k", "before").is(200)
		folder, single := f.watch("prefix=a/&with_previous"), f.watch("key=a/k&since=0")
		f.do("PUT /v1/kv/b", "unwatched").is(200)
		f.do("PUT /v1/kv/a/k2?ttl=1ms", "x\r\n\nid: 9\ndata: y").is(200)
		folder.expect(`"type":"put"`, `"key":"a/k2"`, `"value":"x\r\n\nid: 9\ndata: y"`, `"version":3`)
		folder.expect(`"type":"expire"`, `"key":"a/k2"`)
		f.do("DELETE /v1/kv/a/k", "").is(200)
		folder.expect(`"type":"delete"`, `"previous":{"key":"a/k","value":"before"`)
		single.expect(`"type":"put"`, `"version":1`)
		single.expect(`"type":"delete"`, `"version":5`)
	})
}

func TestAWatchResumesFromAnyEventWithNoGapOrRepeat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		write := func(size int, keys ...string) {
			txn := new(pb.Txn)
			for _, key := range keys {
				put := &pb.PutOp{Key: []byte(key), Value: []byte(strings.Repeat("x", size))}
				txn.Then = append(txn.Then, &pb.Operation{Kind: &pb.Operation_Put{Put: put}})
			}
			if _, err := f.server.core.Txn(t.Context(), &pb.TxnRequest{Txn: txn}); err != nil {
				t.Fatal(err)
			}
		}
		write(520<<10, "w/1", "w/2", "w/3") // too much for one response of the core
		write(1, "other")
		write(1, "w/c", "other", "w/a", "w/b")
		write(1, "w/a", "w/b")
		write(1, "w/end")

		const query = "prefix=w/&since=0"
		all := f.watch(query).until("w/end")
		var got []string
		for _, e := range all {
			got = append(got, fmt.Sprint(e.Version, e.More))
		}
		if want := "1 true,1 true,1 false,3 true,3 true,3 false,4 true,4 false,5 false"; strings.Join(got, ",") != want {
			t.Fatalf("got %v, want %s", got, want)
		}
		for i, e := range all[:len(all)-1] {
			// The first stream breaks before any change, so the second resumes from its progress.
			id := f.watch(query, "Last-Event-ID: "+e.id).start.id
			if !strings.HasPrefix(id, e.id[:strings.LastIndex(e.id, ":")+1]) {
				t.Errorf("a watch resumed from %s starts at %s", e.id, id)
			}
			if rest := f.watch(query, "Last-Event-ID: "+id).until("w/end"); !slices.EqualFunc(rest, all[i+1:], sameChange) {
				t.Errorf("after event %d came %d events, which are not the other %d", i, len(rest), len(all)-i-1)
			}
		}
	})
}

func TestAnEventOfAnotherClusterDoesNotResumeAWatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		id := startBlank(t, Config{}, defaultLimits).form().watch("").start.id
		f.do("GET /v1/watch", "", "Last-Event-ID: "+id).is(410, "COMPACTED")
	})
}

func TestAnIdleWatchOutlastsTheTimeoutsAndHearsOfProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := startWith(t, func(l *limits) { l.request, l.call = 50*time.Millisecond, 50*time.Millisecond })
		w := f.watch("key=k")
		if _, err := f.server.core.Put(t.Context(), &pb.PutRequest{Key: []byte("other")}); err != nil {
			t.Fatal(err)
		}
		for e := w.next(); e.Version < 1; e = w.next() {
			if e.name != "progress" {
				t.Fatalf("got %+v, want progress", e)
			}
		}
	})
}

func TestAWatchSaysWhyItEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		w := f.watch("")
		if err := f.server.core.Close(); err != nil {
			t.Fatal(err)
		}
		if e := w.change(); e.name != "error" || !strings.Contains(e.data, "UNAVAILABLE") {
			t.Errorf("got %+v, want an error", e)
		}
	})
}
