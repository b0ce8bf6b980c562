package httpapi

import (
	"net/url"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestAValueComesBackByteForByte(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		for _, value := range []string{"", "text", "\xef\xbb\xbfa\r\n\x00\xff", strings.Repeat("x", pb.MaxValueBytes)} {
			tag := f.do("PUT /v1/kv/k", value).is(200, `"status":"SUCCESS"`).header.Get("ETag")
			f.expect("k", value).has("ETag: " + tag)
			f.do("HEAD /v1/kv/k", "").is(200).has("ETag: "+tag, "Content-Length: "+strconv.Itoa(len(value)))
		}
		f.do("DELETE /v1/kv/k", "").is(200, `"version":5,"deleted":1`)
		f.do("DELETE /v1/kv/k", "").is(200, `{"status":"SUCCESS","deleted":0,`)
		f.do("GET /v1/kv/k", "").is(404, "KEY_NOT_FOUND").has("ETag: ")
	})
}

func TestTheKeyIsTheRestOfThePathDecodedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		longest := strings.Repeat("\xfe", pb.MaxKeyBytes)
		for written, key := range map[string]string{
			"a/b": "a/b", "a//b": "a//b", "/a": "/a", "a/": "a/", "a/./b": "a/./b", "a/../b": "a/../b", ".": ".", "..": "..",
			"../../healthz": "../../healthz", "c%2Fd": "c/d", "c%252Fd": "c%2Fd", "a+b%20c": "a+b c", "%00%ff%3F%23": "\x00\xff?#",
			"a;b=c": "a;b=c", "ключ": "ключ", "{key}": "{key}", url.PathEscape(longest): longest,
		} {
			f.answerOn(f.raw("PUT /v1/kv/%s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", written, len(written), written)).is(200)
			got, err := f.server.core.Get(t.Context(), &pb.GetRequest{Key: []byte(key)})
			if err != nil || string(got.Entry.GetValue()) != written {
				t.Errorf("the path %.40s did not write the key %.40q: %v", written, key, err)
			}
		}
		f.do("PUT /v1/kv/", "v").is(400, "the key is empty")
		f.do("PUT /v1/kv/x"+url.PathEscape(longest), "v").is(400, "the limit is 4096")
	})
}

func TestConditionalWritesAreCompareAndSet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.do("PUT /v1/kv/k", "x", `If-Match: "1"`).is(412, `"status":"KEY_NOT_FOUND"`).has("ETag: ")
		f.do("PUT /v1/kv/k", "x", `If-Match: *`).is(412, `"status":"KEY_NOT_FOUND"`)
		f.do("DELETE /v1/kv/k", "", `If-Match: *`).is(412, `"status":"KEY_NOT_FOUND"`)
		f.do("PUT /v1/kv/k", "10", "If-None-Match: *").is(200, `"version":1`).has(`ETag: "1"`)
		f.do("PUT /v1/kv/k", "x", "If-None-Match: *").is(412, `"status":"VERSION_MISMATCH"`).has(`ETag: "1"`)
		f.do("PUT /v1/kv/k", "11", `If-Match: "1"`).is(200).has(`ETag: "2"`)
		f.do("PUT /v1/kv/k", "x", `If-Match: "1"`).is(412, `"status":"VERSION_MISMATCH"`, `"value":"11"`).has(`ETag: "2"`)
		f.do("PUT /v1/kv/k?attempt=1", "12", `If-Match: 2`).is(200).has(`ETag: "3"`)
		f.do("PUT /v1/kv/k", "13", `If-Match: *`).is(200).has(`ETag: "4"`)
		f.do("DELETE /v1/kv/k", "", `If-Match: "3"`).is(412, `"value":"13"`).has(`ETag: "4"`)
		f.do("DELETE /v1/kv/k", "", `If-Match: "4"`).is(200, `"deleted":1`).has("ETag: ")
		f.do("DELETE /v1/kv/k", "", `If-Match: "4"`).is(412, `"status":"KEY_NOT_FOUND"`)
	})
}

func TestConditionalAndHistoricalReads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.do("PUT /v1/kv/k", "old").is(200)
		session := f.do("PUT /v1/kv/k", "new").is(200).header.Get(headerSession)
		f.do("GET /v1/kv/k", "", `If-None-Match: "9", W/"2"`).is(304).has(`ETag: "2"`)
		f.do("GET /v1/kv/k", "", `If-None-Match: "1"`).is(200, "new")
		f.do("GET /v1/kv/k", "", `If-Match: "2"`).is(200, "new")
		f.do("GET /v1/kv/k", "", `If-Match: "1"`).is(412, "VERSION_MISMATCH").has(`ETag: "2"`)
		f.expect("k?at=1", "old").has(`ETag: "1"`)
		f.do("GET /v1/kv/k?at=3", "").is(400, "does not exist")
		for level := range levels {
			f.do("GET /v1/kv/k?max_staleness=1s&consistency="+level, "", "Quorate-Session: "+session).is(200, "new")
		}
		f.do("GET /v1/kv/k?consistency=session", "", "Quorate-Session: other.0000000000000001").is(410, "COMPACTED")
	})
}

func TestAllThatIsStoredWithAValueComesBackInHeaders(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.do("PUT /v1/kv/k", "v").is(200)
		f.expect("k", "v").has("Quorate-TTL-Ms: ", "Quorate-TTL-Left-Ms: ", "Quorate-Lease: ", "Quorate-Flags: ", "Quorate-Meta: ")
		f.do("PUT /v1/kv/k?ttl=1h1ns", "v", "Quorate-Flags: 4294967295", "Quorate-Meta: 0, 18446744073709551615").is(200)
		got := f.expect("k", "v").has("Quorate-TTL-Ms: 3600001", "Quorate-Flags: 4294967295",
			"Quorate-Meta: 0,18446744073709551615", "Quorate-Create-Version: 1", "Quorate-Writes: 2")
		if left, _ := strconv.Atoi(got.header.Get("Quorate-TTL-Left-Ms")); left < 1 || left > 3600001 {
			t.Errorf("%d ms are left of an hour", left)
		}
		f.do("GET /v1/list", "").is(200, `"modified":"`+got.header.Get("Quorate-Modified")+`"`)
		for _, lifetime := range []string{"last_ttl", "keep_deadline"} {
			f.do("PUT /v1/kv/k?"+lifetime, "v").is(200)
			f.expect("k", "v").has("Quorate-TTL-Ms: 3600001")
		}
		f.do("POST /v1/touch/k?ttl=2h", "").is(200).has(`ETag: "4"`)
		f.do("POST /v1/touch/k", "").is(200)
		f.expect("k", "v").has("Quorate-TTL-Ms: 7200000", `ETag: "4"`)
		f.do("POST /v1/touch/k?permanent", "").is(200)
		f.expect("k", "v").has("Quorate-TTL-Ms: ")
		f.do("POST /v1/touch/k?ttl=1ms", "").is(200)
		f.await("the key expires", func() bool { return f.do("GET /v1/kv/k", "").status == 404 })
		f.do("POST /v1/touch/k", "").is(404, "KEY_NOT_FOUND")
	})
}

func TestAddCountsWithinBounds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.do("POST /v1/add/a/n?ttl=1h", "").is(200, `"sum":1`).has(`ETag: "1"`)
		f.do("POST /v1/add/a/n?delta=+4&max=5", "").is(200, `"sum":5`)
		f.do("POST /v1/add/a/n?max=5", "").is(409, "OUT_OF_BOUNDS", `"value":"5"`)
		f.do("POST /v1/add/a/n?delta=-6&min=0", "").is(409, "OUT_OF_BOUNDS")
		f.do("POST /v1/add/a/n?delta=-5&min=0", "").is(200, `"sum":0`)
		f.expect("a/n", "0").has("Quorate-TTL-Ms: 3600000")
	})
}

func TestAnIdempotencyKeyGetsTheFirstAnswerAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		lease := "/v1/leases/" + f.do("POST /v1/leases?ttl=1h", "").is(200).field("lease")
		for i, write := range []struct{ request, body string }{
			{"PUT /v1/kv/k", "v"}, {"POST /v1/touch/k?ttl=1h", ""}, {"DELETE /v1/kv/k", ""}, {"POST /v1/add/n", ""},
			{"POST /v1/txn", `{"then":[{"add":{"key":"n","delta":1}}]}`},
			{"POST /v1/leases?ttl=1h", ""}, {"POST " + lease + "/renew", ""}, {"DELETE " + lease, ""},
		} {
			key := "Idempotency-Key: " + strconv.Itoa(i)
			first := f.do(write.request, write.body, key).is(200)
			f.do(write.request, write.body, key).is(200, first.body)
			f.do("PUT /v1/kv/other", "v", key).is(400, "different request")
		}
		f.do("GET /v1/kv/n", "", "Idempotency-Key: 0").is(200, "2") // a read has no use for one
	})
}

func TestWhatIsNotUnderstoodIsRefusedAndChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.do("PUT /v1/kv/k", "7").is(200)
		for _, c := range []struct{ request, header, cause string }{
			{"PUT /v1/kv/k?tll=1s", "", "takes ttl, lease"},
			{"PUT /v1/kv/k?ttl=1s&ttl=2s", "", "give it once"},
			{"PUT /v1/kv/k?ttl=30", "", "with its unit"},
			{"PUT /v1/kv/k?ttl=", "", "with its unit"},
			{"PUT /v1/kv/k?ttl=0s", "", "1 ms to 100 years"},
			{"PUT /v1/kv/k?ttl=1s&lease=1", "", "only one of them"},
			{"PUT /v1/kv/k?ttl=%zz", "", "malformed"},
			{"PUT /v1/kv/k?lease=one", "", "whole number"},
			{"PUT /v1/kv/k?consistency=strong", "", "use quorum"},
			{"PUT /v1/kv/k", "If-Match: ", "one ETag"},
			{"PUT /v1/kv/k", `If-Match: ""`, "one ETag"},
			{"PUT /v1/kv/k", `If-Match: "1" "2"`, "one ETag"},
			{"PUT /v1/kv/k", `If-Match: "1", "2`, "one ETag"},
			{"PUT /v1/kv/k", `If-Match: "2", *`, "one ETag"},
			{"PUT /v1/kv/k", `If-None-Match: ""`, "one ETag"},
			{"PUT /v1/kv/k", `If-None-Match: ,`, "one ETag"},
			{"PUT /v1/kv/k", `If-None-Match: none`, "one ETag"},
			{"PUT /v1/kv/k", "If-Unmodified-Since: Mon, 01 Jan 2001 00:00:00 GMT", "does not take the header"},
			{"PUT /v1/kv/k", "Content-Encoding: gzip", "does not take the header"},
			{"PUT /v1/kv/k", "Quorate-TTL-Ms: 5", "does not take the header"},
			{"PUT /v1/kv/k", "Quorate-Flags: 4294967296", "32 bits"},
			{"PUT /v1/kv/k", "Quorate-Meta: 1,-2", "from 0"},
			{"PUT /v1/kv/k", "Idempotency-Key: ", "is empty"},
			{"DELETE /v1/kv/k", `If-Match: 0`, "one ETag"},
			{"POST /v1/add/k", `If-Match: "9"`, "does not take the header"},
			{"POST /v1/add/k?delta=1.5", "", "whole number"},
			{"POST /v1/touch/k?ttl=soon", "", "with its unit"},
			{"POST /v1/leases", "", "?ttl="},
			{"GET /v1/leases/one", "", "whole number"},
			{"GET /v1/list?prefix=a&start=b", "", "two ways"},
			{"GET /v1/list?reverse=maybe", "", "true or false"},
			{"GET /v1/list?cursor=!", "", "cursor"},
			{"GET /v1/list?limit=10001", "", "the limit is 10000"},
			{"GET /v1/watch?key=", "", "the key is empty"},
			{"GET /v1/watch", "Last-Event-ID: 1", "not the id of an event"},
			{"GET /v1/status?verbose", "", "takes none"},
		} {
			var headers []string
			if c.header != "" {
				headers = append(headers, c.header)
			}
			f.do(c.request, "", headers...).is(400, "INVALID_REQUEST", c.cause)
		}
		f.do("POST /v1/add/k", "5").is(400, "takes no body")
		f.do("POST /v1/kv/k", "").is(405, "INVALID_REQUEST").has("Allow: DELETE, GET, HEAD, PUT")
		f.do("HEAD /v1/watch", "").is(405).has("Allow: GET")
		f.do("GET /v1/kv", "").is(404, "INVALID_REQUEST", "no route")
		f.do("DELETE /v1%2Fkv/k", "").is(404, "no route")
		f.expect("k", "7").has(`ETag: "1"`, "Quorate-TTL-Ms: ")
	})
}
