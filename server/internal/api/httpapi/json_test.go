package httpapi

import (
	"encoding/json"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"

	"golang.org/x/text/encoding/unicode"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func (f *fixture) putEach(keys ...string) {
	f.t.Helper()
	for _, key := range keys {
		f.do("PUT /v1/kv/"+url.PathEscape(key), key).is(200)
	}
}

func (a answer) lists(want string) answer {
	a.t.Helper()
	var p page
	if err := json.Unmarshal([]byte(a.is(200).body), &p); err != nil {
		a.t.Fatal(err)
	}
	var keys []string
	for _, item := range p.Items {
		keys = append(keys, string(item.Key.Bytes()))
	}
	if got := strings.Join(keys, " "); got != want {
		a.t.Fatalf("%s lists %q, want %q", a.request, got, want)
	}
	return a
}

func TestListingsSelectAndOrderKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.putEach("a/1", "a/2/x", "a/2/y", "a/3", "b\xff")
		f.do("GET /v1/list", "").lists("a/1 a/2/x a/2/y a/3 b\xff").is(200, `"value":"a/1"`, `"key_base64":"Yv8=","value_base64":"Yv8="`)
		f.do("GET /v1/list?prefix=a/&delimiter=/", "").lists("a/1 a/2/ a/3").is(200, `{"key":"a/2/","folder":true}`)
		f.do("GET /v1/list?prefix=a/&delimiter=/&reverse", "").lists("a/3 a/2/ a/1")
		f.do("GET /v1/list?start=a/2&end=a/3&reverse=false&keys_only", "").lists("a/2/x a/2/y").is(200, `"key":"a/2/x","version":2`)
		f.do("GET /v1/list?at=1", "").lists("a/1").is(200, `"count":1,"version":1`)
		f.do("GET /v1/list?prefix=a/&count_only", "").is(200, `"items":[],"count":4`)
	})
}

func TestAllPagesOfAListingShowOneVersion(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.putEach("a", "b", "c")
		first := f.do("GET /v1/list?limit=2", "").lists("a b").is(200, `"count":2,"version":3`)
		f.putEach("d")
		f.do("DELETE /v1/kv/c", "").is(200)
		if last := f.do("GET /v1/list?limit=2&cursor="+first.field("cursor"), "").lists("c"); last.field("cursor") != "" {
			t.Errorf("the last page has a cursor: %s", last.body)
		}
	})
}

func TestKeysEndWithTheirLease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		id := f.do("POST /v1/leases?ttl=1h", "").is(200, `"ttl_ms":3600000`).field("lease")
		f.do("PUT /v1/kv/a?lease="+id, "v").is(200)
		f.do("POST /v1/txn", `{"conditions":[{"key":"a","lease":`+id+`}],"then":[{"put":{"key":"b","value":"","lease":`+id+`}}]}`).is(200, "SUCCESS")
		if f.expect("a", "v").has("Quorate-Lease: "+id).header.Get("Quorate-TTL-Left-Ms") == "" {
			t.Error("the key does not say how long its lease has left")
		}
		f.do("POST /v1/leases/"+id+"/renew", "").is(200, `"ttl_left_ms":3600000`)
		f.do("GET /v1/leases/"+id, "").is(200, `"key_count":2,"keys":[{"key":"a"},{"key":"b"}]`)
		f.do("DELETE /v1/leases/"+id, "").is(200)
		f.do("GET /v1/list", "").lists("")
		f.do("POST /v1/leases/"+id+"/renew", "").is(404, "LEASE_NOT_FOUND")
		f.do("PUT /v1/kv/a?lease="+id, "v").is(404, "LEASE_NOT_FOUND")
	})
}

func TestATransactionRunsEveryKindOfOperation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.putEach("old/1", "old/2", "gone")
		f.do("POST /v1/txn", `{"then":[
		{"put":{"key":"k","value_base64":"/w==","ttl_ms":60000,"meta":[5],"flags":3}},
		{"put":{"key":"q/","value":"job","sequential":true}},
		{"add":{"key":"n","delta":-2,"min":-2,"max":0,"ttl_ms":70000}},
		{"get":{"key":"k"}},
		{"touch":{"key":"k","ttl_ms":80000}},
		{"list":{"prefix":"old/","limit":1,"reverse":true,"keys_only":true}},
		{"delete":{"prefix":"old/"}},
		{"delete":{"key":"gone","with_previous":true}}]}`).is(200,
			`{"status":"SUCCESS","version":4,"results":[{"entry":{"key":"k","version":4}},{"entry":{"key":"q/0000000000000000004"`,
			`"ttl_ms":70000`, `"sum":-2`, `"value_base64":"/w=="`, `"meta":[5],"flags":3`, `"ttl_ms":80000`,
			`"items":[{"key":"old/2","version":2`, `"more":true`, `{"count":2}`, `{"count":1,"previous":[{"key":"gone","value":"gone"`)
		f.do("GET /v1/list", "").lists("k n q/0000000000000000004")

		for _, c := range []struct{ op, ttl string }{
			{`{"put":{"key":"k","value":"v","last_ttl":true}}`, "80000"},
			{`{"put":{"key":"k","value":"v","keep_deadline":true}}`, "80000"},
			{`{"touch":{"key":"k","permanent":true}}`, ""},
		} {
			f.do("POST /v1/txn", `{"then":[`+c.op+`]}`).is(200)
			f.expect("k", "v").has("Quorate-TTL-Ms: " + c.ttl)
		}
		f.do("POST /v1/txn", `{"then":[{"get":{"key":"gone","at":3}},{"list":{"start":"h","end":"p","at":3}}]}`).
			is(200, `"value":"gone"`, `"count":2`)
	})
}

func TestAFailedConditionRunsTheOtherBranch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.do("PUT /v1/kv/k", "a").is(200)
		f.do("PUT /v1/kv/k", "m", "Quorate-Meta: 0,5").is(200)
		for holds, fails := range map[string]string{
			`"version":2`:                           `"version":1`,
			`"create_version":1`:                    `"create_version":2`,
			`"exists":true`:                         `"exists":false`,
			`"value":"m"`:                           `"value":""`,
			`"meta":{"position":1,"value":5}`:       `"meta":{"position":0,"value":5}`,
			`"comparison":"less","value":"n"`:       `"comparison":"less","value":"l"`,
			`"comparison":"greater","version":1`:    `"comparison":"greater","version":3`,
			`"comparison":"not_equal","lease":1234`: `"comparison":"not_equal","lease":0`,
		} {
			f.do("POST /v1/txn", `{"conditions":[{"key":"k",`+holds+`},{"key":"k",`+fails+`}],"else":[{"add":{"key":"n"}}]}`).
				is(200, jsonv1.StatusConditionNotMet, `"failed":{"position":1,"key":"k","current":{"key":"k","value":"m"`, `"sum":`)
		}
		f.expect("n", "8")
	})
}

func TestATransactionThatCouldBeMisreadIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.putEach("k")
		const then = `"then":[{"delete":{"key":"k"}}]`
		for body, cause := range map[string]string{
			``:                                 "ends too soon",
			`{` + then:                         "ends too soon",
			"{\n" + then + ",}":                "line 2",
			`{}`:                               "is empty",
			`[]`:                               "cannot be a JSON array",
			`{` + then + `}{}`:                 "more follows",
			`{"if":[],` + then + `}`:           `unknown field \"if\"`,
			`{"then":[],` + then + `}`:         "given twice",
			`{"then":[{"delete":{}}]}`:         "one target",
			`{"then":[{"add":{"delta":"1"}}]}`: "delta cannot be a JSON string",

			`{"then":[{"delete":{"key":""}}]}`:                      "the key is empty",
			`{"then":[{"delete":{"prefix":""}}]}`:                   "would delete every key",
			`{"then":[{"delete":{"key_base64":""}}]}`:               "the key is empty",
			`{"then":[{"put":{"key":"k","value":"\udc80"}}]}`:       "half a character",
			`{"then":[{"put":{"key":"k","value":"` + "\xe9\"}}]}":   "not UTF-8",
			`{"then":[` + strings.Repeat("{},", maxTokens) + `{}]}`: "too many parts",
		} {
			f.do("POST /v1/txn", body).is(400, "INVALID_REQUEST", cause)
		}
		f.expect("k", "k")
	})
}

func TestATransactionReadsTheSameHoweverItWasSaved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		const text = "\r\n{\"then\": [\r\n{\"put\": {\"key\": \"k\", \"value\": \"é \\ud83d\\ude00 \\\\udc80\"}}]}\r\n\r\n"
		little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(text)
		for _, body := range []string{text, "\ufeff" + text, little, big} {
			f.do("POST /v1/txn", body).is(200)
			f.expect("k", `é 😀 \udc80`)
			f.do("DELETE /v1/kv/k", "").is(200)
		}
	})
}

func TestTheLargestTransactionIsTaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		list := func(item string) string { return "[" + strings.Repeat(item+",", pb.MaxTxnItems-1) + item + "]" }
		puts := list(`{"put":{"key":"k","value":"v","ttl_ms":9000,"flags":1,"sequential":false,"meta":[` + strings.Repeat("1,", pb.MaxMeta-1) + `1]}}`)
		f.do("POST /v1/txn", `{"conditions":`+list(`{"key":"k","exists":false}`)+`,"then":`+puts+`,"else":`+puts+`}`).is(200, "SUCCESS")
	})
}
