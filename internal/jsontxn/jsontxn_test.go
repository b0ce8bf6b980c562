package jsontxn_test

import (
	"encoding/json"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/jsontxn"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestEachFieldHasItsMeaning(t *testing.T) {
	for given, means := range map[string]string{
		`{"conditions": [{"key": "k", "version": 0}]}`:                           `conditions {key: "k" comparison: COMPARISON_EQUAL version: 0}`,
		`{"conditions": [{"key": "k", "comparison": "less", "value": ""}]}`:      `conditions {key: "k" comparison: COMPARISON_LESS value: ""}`,
		`{"else": [{"get": {"key_base64": "/w==", "at": 7}}]}`:                   `otherwise {get {key: "\xff" at: 7}}`,
		`{"then": [{"list": {"prefix": "a", "limit": 2}}]}`:                      `then {list {range {start: "a" end: "b"} page_size: 2}}`,
		`{"then": [{"put": {"key": "k", "value": "v", "keep_deadline": true}}]}`: `then {put {key: "k" value: "v" lifetime {keep_deadline: true}}}`,
		`{"conditions": [{"prefix": "a", "version": 0}]}`:                        `conditions {range {start: "a" end: "b"} comparison: COMPARISON_EQUAL version: 0}`,
		`{"then": [{"list": {"sort_by": "version", "min_version": 3}}]}`:         `then {list {range {} sort_by: SORT_BY_VERSION filter {min_version: 3}}}`,
		`{"then": [{"delete": {"key": ""}}]}`:                                    `then {delete {key: ""}}`,
		`{"then": [{"add": {"key": "k", "ttl_ms": 5}}]}`:                         `then {add {key: "k" delta: 1 lifetime {ttl_ms: 5}}}`,
		`{"then": [{"touch": {"key": "k", "permanent": true}}]}`:                 `then {touch {key: "k" lifetime {permanent: true}}}`,
	} {
		var txn jsonv1.Txn
		if err := json.Unmarshal([]byte(given), &txn); err != nil {
			t.Fatal(err)
		}
		want := new(pb.Txn)
		if err := prototext.Unmarshal([]byte(means), want); err != nil {
			t.Fatal(err)
		}
		if got := jsontxn.Translate(txn); !proto.Equal(got, want) {
			t.Errorf("%s became %v, want %v", given, got, want)
		}
	}
}
