package dump

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func readAll(text string) (entries string, lines []int, err error) {
	_, err = Read(strings.NewReader(text), func(e Entry) error {
		entries += fmt.Sprintf("%q %q %v %v %d %t\n", e.Key, e.Value, e.TTL, e.Meta, e.Flags, e.Leased)
		lines = append(lines, e.Line)
		return nil
	})
	return entries, lines, err
}

func TestEachFormatReadsTheSameHoweverItWasSaved(t *testing.T) {
	for file, want := range map[string]string{
		"quorate.jsonl": `"app/name" "café" 30s [1 2] 5 false
"app/lock" "held" 0s [] 0 true
"\xff" "" 0s [] 0 false
`,
		"etcd.json": `"app/name" "café" 0s [] 0 false
"app/lock" "held" 0s [] 0 true
"\xff" "" 0s [] 0 false
`,
		"consul.json": `"app/" "" 0s [] 0 false
"app/café" "café" 0s [] 5 false
"app/wide" "held" 0s [18446744073709551615] 0 false
`,
	} {
		data, err := os.ReadFile("testdata/" + file)
		if err != nil {
			t.Fatal(err)
		}
		clean := string(data)
		wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
		if err != nil {
			t.Fatal(err)
		}
		for name, text := range map[string]string{
			"clean": clean, "marked": "\ufeff" + clean, "UTF-16": wide, "no last newline": strings.TrimSpace(clean),
			"CRLF": strings.ReplaceAll(clean, "\n", "\r\n"), "CR": strings.ReplaceAll(clean, "\n", "\r"),
			"blank lines": "\n \n" + strings.ReplaceAll(clean, "\n", " \n\n"),
		} {
			if got, _, err := readAll(text); err != nil || got != want {
				t.Errorf("%s, %s: got %v and\n%s", file, name, err, got)
			}
		}
		if got, _, err := readAll("\ufeff" + clean + "\ufeff" + clean); err != nil || got != want+want {
			t.Errorf("%s, joined: got %v and\n%s", file, err, got)
		}
	}
}

func TestWhatConsulWouldImportIsRead(t *testing.T) {
	for text, want := range map[string]string{
		`[{"key":"k","value":"cmVk"}]`:             `"k" "red" 0s [] 0 false`,
		`[{"key":"k/"}]`:                           `"k/" "" 0s [] 0 false`,
		`[{"key":"k/","flags":null,"value":null}]`: `"k/" "" 0s [] 0 false`,
		`[{"Key":"k","Flags":3,"Value":"cmVk"}]`:   `"k" "red" 0s [] 3 false`,

		// The answer of Consul's HTTP API, which also says which keys are locks.
		`[{"LockIndex":1,"Key":"k","Flags":0,"Value":"cmVk","Session":"adf4238a","CreateIndex":5,"ModifyIndex":9}]`: `"k" "red" 0s [] 0 true`,
	} {
		if got, _, err := readAll(text); err != nil || got != want+"\n" {
			t.Errorf("%s: got %v and %s", text, err, got)
		}
	}
}

func TestAnEntryKnowsTheLineOnWhichItStarts(t *testing.T) {
	const entry = `{"key":"k","flags":0,` + "\r\n\r\n" + `"value":""}`
	for text, want := range map[string]string{
		"\n" + entry + "\n\n" + entry + entry: "[2 6 8]",
		"[\n" + entry + ",\n" + entry + "\n]": "[2 5]",
	} {
		if _, lines, err := readAll(text); err != nil || fmt.Sprint(lines) != want {
			t.Errorf("%q: got %v and %v, want %s", text, lines, err, want)
		}
	}
}

func TestAFaultNamesItsLineAndCause(t *testing.T) {
	const good = `{"key":"k","value":"v"}` + "\n"
	entry := func(key, value, rest string) string {
		return good + fmt.Sprintf(`{"key":"%s","value":"%s"%s}`, key, value, rest)
	}
	for text, want := range map[string]string{
		entry("", "v", ""): "line 2: .*is 0 bytes long",
		entry(strings.Repeat("k", pb.MaxKeyBytes+1), "v", ""):              "line 2: .*1 to 4096",
		entry("k", strings.Repeat("v", pb.MaxLargeValueBytes+1), ""):       "line 2: .*1.5 MiB",
		entry("k", "v", `,"meta":[0`+strings.Repeat(",0", pb.MaxMeta)+"]"): "line 2: .*33 numbers",
		entry("k", "v", fmt.Sprint(`,"ttl_ms":`, pb.MaxTTLMillis+1)):       "line 2: .*100 years",
		entry("k", "v", `,"ttl_ms":0`):                                     "line 2: .*1 ms",
		entry("k", "v", `,"ttl":5`):                                        `line 2: unknown field "ttl"`,
		entry("k", "v", `,"flags":4294967296`):                             "line 2: .*32 bits",
		entry("k", "v", `,"value":"w"`):                                    "line 2: value is given twice",
		entry("k", "caf\xe9", ""):                                          "line 2: .*not UTF-8",
		entry("k", `\udc80`, ""):                                           "line 2: .*half a character",
		good + "\xff":                                                      "line 2: .*not UTF-8",
		good + `{"key":"k"}`:                                               "line 2: there is no value",
		good + `{"key":"k","val`:                                           "line 2: .*cut short",
		good + `{"key":"k","value":"v"` + "\n" + good:                      "line 3: .*starts on line 2",
		good + "]":               "line 2: invalid character",
		good + "[]":              "line 2: an entry must have fields",
		"[\n" + good + "]":       "line 2: .*not base64.*one entry on each line",
		good + "// why\n" + good: "line 2: .*JSON has no comments",
		"/* why */\n" + good:     "line 1: .*JSON has no comments",
		"# why\n" + good:         "line 1: .*JSON has no comments",
		`[{"key":"k","value":"cmVk","version":7}]`:                                            `line 1: unknown field "version".*one entry on each line`,
		`[{"key":"k","Key":"l"}]`:                                                             "line 1: key is given twice",
		"[\n" + `{"key":"k","flags":0,"value":"not base64"}]`:                                 "line 2: .*base64",
		"[\n" + `{"key":"k","flags":0,"value":""}`:                                            "line 2: .*cut short",
		`[{"key":"k","flags":0,"value":""},{"key":"k","flags":0,"value":"","namespace":"b"}]`: "line 1: .*another namespace",
		"[]\n" + good:                         `line 2: \[ was expected`,
		`{"header":{},"kvs":[{"key":"aw=="}]`: "line 1: .*cut short",
		`{"header":{},"prev_kvs":[]}`:         `line 1: unknown field "prev_kvs"`,
		"app/name\nvalue\n":                   `starts with "app/name".*-w json`,
	} {
		if _, _, err := readAll(text); err == nil || !regexp.MustCompile(want).MatchString(err.Error()) {
			t.Errorf("%.100q: got %v, want %s", text, err, want)
		}
	}
}

// endless yields one letter for ever.
type endless struct{}

func (endless) Read(p []byte) (int, error) { return copy(p, strings.Repeat("v", len(p))), nil }

func TestMemoryIsBoundedByTheLongestEntry(t *testing.T) {
	longest := `{"key":"k","value":"` + strings.Repeat(`\u0000`, pb.MaxLargeValueBytes) + `"}`
	read := 0
	_, err := Read(io.MultiReader(strings.NewReader(longest+longest+`{"key":"`), endless{}), func(Entry) error {
		read++
		return nil
	})
	if read != 2 || err == nil || !strings.Contains(err.Error(), "far longer") {
		t.Errorf("read %d entries, and got %v", read, err)
	}
}
