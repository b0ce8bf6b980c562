package httpapi

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// preconditionCases say how RFC 9110 has a request end. In the headers, V is the key's version.
var preconditionCases = []struct {
	headers string
	// read and write are the statuses with the key there, and create that of a write without it.
	read, write, create int
}{
	{`If-Match: "999", "V"`, 200, 200, 412},
	{`If-Match: "V","999"`, 200, 200, 412},
	{`If-Match: "999" | If-Match: "V"`, 200, 200, 412},
	{`If-Match: , "V",, "V"`, 200, 200, 412},
	{`If-Match: "foreign", W/"999", "V"`, 200, 200, 412},
	{`If-Match: * | If-Match: *`, 200, 200, 412},
	{`If-Match: "998", "999"`, 412, 412, 412},
	{`If-Match: W/"V"`, 412, 412, 412},
	{`If-Match: W/"V", "999"`, 412, 412, 412},
	{`If-Match: "foreign"`, 412, 412, 412},
	{`If-Match: "a,V,b"`, 412, 412, 412},
	{`If-Match: "*"`, 412, 412, 412},
	{`If-Match: "0"`, 412, 412, 412},
	{`If-Match: "0V"`, 412, 412, 412},
	{`If-Match: "+V", "-1", "99999999999999999999"`, 412, 412, 412},

	{`If-None-Match: *`, 304, 412, 200},
	{`If-None-Match: "V"`, 304, 412, 200},
	{`If-None-Match: W/"V"`, 304, 412, 200},
	{`If-None-Match: "999" | If-None-Match: "x", "V"`, 304, 412, 200},
	{`If-None-Match: "998", W/"999"`, 200, 200, 200},
	{`If-None-Match: "0", "a,*,V,b"`, 200, 200, 200},

	{`If-Match: "V" | If-None-Match: "999"`, 200, 200, 412},
	{`If-Match: "V", "998", "999" | If-None-Match: "999"`, 200, 200, 412},
	{`If-Match: * | If-None-Match: "999"`, 200, 200, 412},
	{`If-Match: * | If-None-Match: "V"`, 304, 412, 412},
	{`If-Match: "V", "999" | If-None-Match: W/"V"`, 304, 412, 412},
	{`If-Match: "V" | If-None-Match: *`, 304, 412, 412},
	{`If-Match: * | If-None-Match: *`, 304, 412, 412},
	{`If-Match: "999" | If-None-Match: "V"`, 412, 412, 412},
}

func TestPreconditionsAreEvaluatedByRFC9110(t *testing.T) {
	node := start(t)
	for _, c := range preconditionCases {
		t.Run(c.headers, func(t *testing.T) {
			f := *node
			f.t = t
			var tag string
			var headers []string
			reset := func() {
				tag = f.do("PUT /v1/kv/k", "old").is(200).header.Get("ETag")
				headers = strings.Split(strings.ReplaceAll(c.headers, "V", strings.Trim(tag, `"`)), " | ")
			}
			write := func(request string) (applied bool) {
				reset()
				got := f.do(request, "", headers...).is(c.write)
				if c.write == 412 {
					got.is(412, "VERSION_MISMATCH", `"value":"old"`).has("ETag: " + tag)
					f.expect("k", "old").has("ETag: " + tag)
				}
				return c.write == 200
			}

			reset()
			f.do("GET /v1/kv/k", "", headers...).is(c.read).has("ETag: " + tag)
			f.do("HEAD /v1/kv/k", "", headers...).is(c.read).has("ETag: " + tag)
			if write("PUT /v1/kv/k") {
				f.expect("k", "")
			}
			if write("DELETE /v1/kv/k") {
				f.do("GET /v1/kv/k", "").is(404)
			}

			f.do("DELETE /v1/kv/k", "").is(200)
			f.do("GET /v1/kv/k", "", headers...).is(404)
			f.do("DELETE /v1/kv/k", "", headers...).is(c.create)
			if got := f.do("PUT /v1/kv/k", "new", headers...).is(c.create); c.create == 412 {
				got.is(412, "KEY_NOT_FOUND").has("ETag: ")
				f.do("GET /v1/kv/k", "").is(404)
			} else {
				f.expect("k", "new").has("ETag: " + got.header.Get("ETag"))
			}
		})
	}
}

func TestOfWritesThatListTheSameVersionsOneSucceeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.do("PUT /v1/kv/k", "v").is(200)
		var (
			writers sync.WaitGroup
			won     atomic.Int64
		)
		for range 16 {
			writers.Go(func() {
				if f.do("PUT /v1/kv/k", "v", `If-Match: "99", "1"`).status == 200 {
					won.Add(1)
				}
			})
		}
		writers.Wait()
		if won.Load() != 1 {
			t.Errorf("%d writes succeeded", won.Load())
		}
		f.do("GET /v1/stats", "").is(200, `"cas":{"total":16,"success":1,"version_mismatch":15,`, `"failures":15`)
	})
}

func TestAWriteThatListsVersionsGetsItsFirstAnswerAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.do("PUT /v1/kv/k", "v").is(200)
		early := func() answer { return f.do("PUT /v1/kv/k", "early", `If-Match: "2", "3"`, "Idempotency-Key: early") }
		timely := func() answer { return f.do("PUT /v1/kv/k", "timely", `If-Match: "1", "2"`, "Idempotency-Key: timely") }
		refused, applied := early().is(412), timely().is(200)
		// Both would succeed now, at version 2.
		early().is(412, refused.body).has(`ETag: "1"`)
		timely().is(200, applied.body).has(`ETag: "2"`)
		f.expect("k", "timely").has(`ETag: "2"`)
	})
}

func TestAWriteListsAsManyVersionsAsATransactionHasConditions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.do("PUT /v1/kv/k", "v").is(200)
		header := `If-Match: "1"`
		for version := 2; version <= pb.MaxTxnItems; version++ {
			header += fmt.Sprintf(`, "%d"`, version)
		}
		f.do("PUT /v1/kv/k", "v", header).is(200)
		f.do("PUT /v1/kv/k", "v", header+`, "999"`).is(400, "the limit is "+strconv.Itoa(pb.MaxTxnItems))
	})
}
