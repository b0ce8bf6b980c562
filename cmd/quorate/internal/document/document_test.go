package document_test

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/document"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

func TestFilesReadTheSameHoweverTheyWereSaved(t *testing.T) {
	const want = `{"conditions":[{"key":"größe","version":10}],"then":[{"put":{"key_base64":"/w==","value":"1.10\n😀\n","meta":[1,2]}}]}`
	for _, clean := range []string{
		"conditions:\n  - {key: größe, version: 010}\nthen:\n  - put:\n      key_base64: /w==\n      meta: [1, 2]\n      value: |\n        1.10\n        😀\nelse:\n---\n",
		"{\n\t\"conditions\": [{\"key\": \"größe\", \"version\": 10}],\n\t\"then\": [{\"put\": {\"key_base64\": \"\\/w==\", \"value\": \"1.10\\n\\ud83d\\ude00\\n\", \"meta\": [1, 2]}}]\n}",
	} {
		files := []string{clean, "\ufeff" + clean, "\n\n" + clean + "\n\n", strings.ReplaceAll(clean, "\n", "\r\n")}
		for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
			wide, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(clean)
			if err != nil {
				t.Fatal(err)
			}
			files = append(files, wide)
		}
		for _, file := range files {
			var txn jsonv1.Txn
			err := document.Decode([]byte(file), &txn)
			if got, _ := json.Marshal(txn); err != nil || string(got) != want {
				t.Errorf("%q reads as %s, %v", file, got, err)
			}
		}
	}
}

func TestWhatOnlyLooksLikeHalfACharacterIsKept(t *testing.T) {
	var txn jsonv1.Txn
	if err := document.Decode([]byte(`{"then": [{"get": {"key": "\ufffd \\udc80 \ud83d\ude00"}}]}`), &txn); err != nil {
		t.Fatal(err)
	}
	if got, want := string(txn.Then[0].Get.Bytes()), "\ufffd \\udc80 😀"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestMistakesAreRefusedWithTheirLine(t *testing.T) {
	for file, want := range map[string]string{
		"":                                     "it is empty",
		"# nothing\n":                          "it is empty",
		"{}":                                   "line 1: the transaction is empty",
		"hello":                                "line 1: the file must have fields",
		"then: []\nif: []":                     `line 2: unknown field "if"; the file takes conditions, then, else`,
		"{\"then\": [],\n\n \"Else\": []}":     `line 3: unknown field "Else"`,
		"{\"then\": [],\n \"then\": []}":       "line 2: then is given twice",
		"{\"then\": []\n \"else\": []}":        "line 2: invalid character",
		"{\"then\": [\n":                       "line 1: unexpected end",
		"{\"then\": []}\n{\"then\": []}":       "line 2: invalid character",
		"then:\n\t- get: {key: a}":             "line 2: found character",
		"then: []\n---\nthen: []":              "line 2: a second document",
		"then:\n  get: {key: a}":               "line 2: then must be a list",
		"then:\n- get: {key: caf\xe9}":         "line 2: this is not UTF-8",
		"then:\n- get: {key: }":                "line 2: key has no value",
		"then:\n- get: {key: [a]}":             "line 2: key must be a single value",
		"then:\n- get: {key: !a b}":            "line 2: key starts with & or !",
		"then:\n- get: {key: &a b}":            "line 2: key starts with & or !",
		"then:\n- get: {}":                     "line 2: there is no key",
		"then:\n- get: {key_base64: a}":        "must be standard base64",
		"then:\n- {get: {key: a}, list: {}}":   "line 2: an operation does one thing",
		"then:\n- put: {key: a}":               "line 2: there is no value",
		"then:\n- delete: {}":                  "line 2: a delete has one target",
		"then:\n- list: {prefix: a, end: b}":   "line 2: a prefix and a range",
		"then:\n- list: {limit: -1}":           "a whole number from 0",
		"then:\n- add: {key: a, delta: 1.5}":   "a whole number",
		"then:\n- touch: {key: a, ttl_ms: 0}":  "ttl_ms must be at least 1",
		"conditions:\n- {key: a}":              "line 2: a condition compares one thing",
		"conditions:\n- {key: a, exists: yes}": "true or false",

		`{"then": [{"get": {"key": "\ud83d\ude00\uDC80"}}]}`:       `line 1: \uDC80 is half a character`,
		`{"then": [{"get": {"key": "\ud83d!"}}]}`:                  `\ud83d is half a character`,
		`then: [get: {key: "\udc80"}]`:                             "invalid Unicode",
		"then:\n- get: {key: a, key_base64: YQ==}":                 "both given",
		"then:\n- touch: {key: a, lease: 1, permanent: true}":      "more than one lifetime",
		"conditions:\n- {key: a, version: 1, comparison: at_most}": "not a comparison",
	} {
		if err := document.Decode([]byte(file), new(jsonv1.Txn)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", file, err, want)
		}
	}
}

func TestCommentsAndWhatComesWithPastedTextAreNamed(t *testing.T) {
	for file, want := range map[string]string{
		"// why\n{\"then\": []}":                          "line 1: .*JSON has no comments",
		"/* why,\n and how */ {\"then\": []}":             "line 1: .*JSON has no comments",
		"{\n  // why\n  \"then\": []\n}":                  "line 2: .*JSON has no comments",
		"{ /* why */ \"then\": []}":                       "line 1: .*JSON has no comments",
		"{\"then\": [],\n \"else\": [] // why\n}":         "line 2: .*JSON has no comments",
		"{\"then\": [ # why\n]}":                          "line 1: .*JSON has no comments",
		"{\"then\": []}\n// why":                          "line 2: .*JSON has no comments",
		"// why\nthen: []":                                "line 1 has //.* but a comment in YAML starts with #",
		"{\"then\": [{\"get\": {\"key\": \"a//b\"}} {}]}": "correct the JSON$",

		"```json\n{\"then\": []}\n```":                       "line 1 is a Markdown fence",
		"then:\n\t- get: {key: a}":                           "line 2 is indented with a tab",
		"else: []\nconditions:\n- key:\u00a0a\n  version: 1": "line 3 has a no-break space",
		`{"then": [],}`:                                      "take out the comma before it",
		`{"then": [{"get": {"key": "a"}},]}`:                 "take out the comma before it",
		`{"then": [{"add": {"key": "a", "delta": NaN}}]}`:    "text in straight double quotes",
		`{"then": [{"get": {"key": “a”}}]}`:                  "text in straight double quotes",
	} {
		if err := document.Decode([]byte(file), new(jsonv1.Txn)); err == nil || !regexp.MustCompile(want).MatchString(err.Error()) {
			t.Errorf("%q gives %v, want %s", file, err, want)
		}
	}
}

func TestAWholeNumberMayEndInPointZeroUnlessAFloatMayHaveRoundedIt(t *testing.T) {
	type numbers struct {
		Signed   int64  `json:"signed"`
		Unsigned uint64 `json:"unsigned"`
		Text     string `json:"text"`
	}
	var got numbers
	err := document.Decode([]byte(`{"signed": -7.0, "unsigned": 30000.00, "text": 1.0}`), &got)
	if want := (numbers{-7, 30000, "1.0"}); err != nil || got != want {
		t.Errorf("got %+v and %v, want %+v", got, err, want)
	}
	for _, number := range []string{"9007199254740992.0", "1.000", "1.05"} {
		if err := document.Decode([]byte("signed: "+number), &got); err == nil {
			t.Errorf("%s was read as %d", number, got.Signed)
		}
	}
}
