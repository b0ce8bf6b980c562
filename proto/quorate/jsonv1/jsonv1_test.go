package jsonv1_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

func TestBytesThatAreNotUTF8GoInBase64AndComeBack(t *testing.T) {
	for _, c := range []struct{ key, value, want string }{
		{"k", "<é>", `{"key":"k","value":"<é>"}`},
		{"k", "", `{"key":"k","value":""}`},
		{"\xff", "\x00\n", `{"key_base64":"/w==","value":"\u0000\n"}`},
		{"k", "\xc3", `{"key":"k","value_base64":"ww=="}`},
	} {
		var line strings.Builder
		err := jsonv1.NewEncoder(&line).Encode(jsonv1.Entry{Key: jsonv1.NewKey(c.key), Value: jsonv1.NewValue([]byte(c.value))})
		if err != nil || line.String() != c.want+"\n" {
			t.Errorf("got %q, %v; want %s", &line, err, c.want)
		}
		var back jsonv1.Entry
		if err := json.Unmarshal([]byte(c.want), &back); err != nil || back.Validate() != nil {
			t.Fatalf("%s does not read back: %v, %v", c.want, err, back.Validate())
		}
		if key, value := back.Key.Bytes(), back.Value.Bytes(); string(key) != c.key || string(value) != c.value || value == nil {
			t.Errorf("%s reads back as %q and %#v", c.want, key, value)
		}
	}
}

func TestValidateSaysWhereATransactionIsMisshapen(t *testing.T) {
	for body, want := range map[string]string{
		`{"conditions":[{"key":"a","version":0},{"key":"a"}]}`:                             "conditions[1]: a condition compares one thing",
		`{"conditions":[{"key":"a","exists":true,"comparison":"less"}]}`:                   "conditions[0]: exists is true or false",
		`{"then":[{"delete":{"key":"a","prefix":""}}]}`:                                    "then[0]: a delete has one target",
		`{"conditions":[{"key":"a","prefix":"a","version":0}]}`:                            "conditions[0]: a condition has one target",
		`{"conditions":[{"start":"a","exists":true}]}`:                                     "conditions[0]: a condition on a prefix or a range compares version",
		`{"conditions":[{"prefix":"a","end":"b","version":0}]}`:                            "conditions[0]: a prefix and a range",
		`{"then":[{"list":{"sort_by":"size"}}]}`:                                           `then[0]: "size" is nothing to sort by`,
		`{"then":[{"delete":{"prefix":""}}]}`:                                              "then[0]: an empty prefix or range",
		`{"then":[{"delete":{"start":"\u0000"}},{"delete":{"start_base64":"","end":""}}]}`: "then[1]: an empty prefix or range",
		`{"then":[{"list":{"count_only":true,"delimiter":"/"}}]}`:                          "then[0]: count_only counts every key",
		`{"else":[{"add":{"key":"a","lease":0}}]}`:                                         "else[0]: a lease's id",
		`{"else":[{"put":{"key":"a","value":"","value_base64":""}}]}`:                      "else[0]: value and value_base64",
	} {
		var txn jsonv1.Txn
		if err := json.Unmarshal([]byte(body), &txn); err != nil {
			t.Fatal(err)
		}
		if err := txn.Validate(); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", body, err, want)
		}
	}
}
