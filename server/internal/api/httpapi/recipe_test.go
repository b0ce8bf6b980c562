package httpapi

import (
	"strings"
	"testing"
)

// The fixture holds each reply to openapi.yaml.
func TestTheRecipesAnswerAsDocumented(t *testing.T) {
	f := start(t)
	for _, kind := range []string{"locks/n?", "rwlocks/n?", "semaphores/n?slots=1&", "elections/n?"} {
		token := f.do("POST /v1/"+kind+"holder=me", "").is(200).field("token")
		f.do("POST /v1/"+kind, "").is(409, `held by \"me\"`)
		f.do("GET /v1/"+kind, "").is(200, `"holder":"me"`)
		f.do("DELETE /v1/"+strings.TrimSuffix(kind, "slots=1&")+"token="+token, "").is(200)
	}
	f.do("POST /v1/claims/q", "").is(200, "EMPTY")
	f.do("POST /v1/queues/q", "\xff").is(200)
	f.do("GET /v1/queues/q", "").is(200, `"ready":1`)
	f.do("POST /v1/acks/q?token="+f.do("POST /v1/claims/q", "").is(200, `"value_base64":"/w=="`).field("token"), "").is(200)
	f.do("POST /v1/services/s?address=a", `{"zone":"a"}`).is(200)
	f.do("GET /v1/services/s", "").is(200, `"zone":"a"`)
	f.do("POST /v1/limiters/l?limit=1&window=1h", "").is(200)
	f.do("POST /v1/limiters/l?limit=1&window=1h", "").is(429)
}

func TestBadRequestsForRecipesAreRefusedAndChangeNothing(t *testing.T) {
	f := start(t)
	for request, cause := range map[string]string{
		"POST /v1/locks/": "the name is 0 bytes",
		"POST /v1/locks/" + strings.Repeat("n", 256):         "the name is 256 bytes",
		"POST /v1/locks/n?ttl=1s&lease=1":                    "both a TTL and a lease",
		"POST /v1/locks/n?ttl=0s":                            "give more",
		"POST /v1/locks/n?ttl=-1s":                           "the TTL is -1000 ms",
		"POST /v1/locks/n?wait=-1s":                          "the wait is -1000 ms",
		"POST /v1/locks/n?lease=":                            "whole number",
		"POST /v1/locks/n?shared":                            "unknown parameter",
		"POST /v1/semaphores/n":                              "has 0 slots",
		"DELETE /v1/locks/n":                                 "token is missing",
		"DELETE /v1/claims/n?token=0":                        "the token is 0",
		"POST /v1/queues/n?delay=-1s":                        "the delay is",
		"POST /v1/services/n":                                "the address is empty",
		"POST /v1/limiters/n?limit=1":                        "window is missing",
		"POST /v1/limiters/n?limit=1&window=1s&permits=2":    "can never be allowed",
		"POST /v1/limiters/n?limit=1&window=9h&burst=999999": "100 years",
		"GET /v1/watch?current_state&since=1":                "only one of them",
	} {
		f.do(request, "").is(400, cause)
	}
	f.do("POST /v1/services/n?address=a", `{"port":80}`).is(400, "values are strings")
	f.do("POST /v1/locks/n?lease=7", "").is(404, "LEASE_NOT_FOUND")
	f.do("GET /v1/list?count_only", "").is(200, `"count":0`)
}
