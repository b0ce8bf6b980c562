package output

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

func TestATerminalGetsAHeaderAlignedRowsAndNoControlCharacters(t *testing.T) {
	var screen strings.Builder
	cmd := new(cobra.Command)
	cmd.SetOut(&screen)
	out := New(cmd)
	out.IsTerminal = true
	out.Value([]byte("exact"))
	out.EntryHeader()
	out.EntryRow(client.Entry{Key: "größe", Version: 1, Value: []byte("a b")})
	out.EntryRow(client.Entry{Key: "\x1b[2J", Version: 2, Value: []byte("\u009b\u202e\xff\t\n")})
	out.EntryRow(client.Entry{Key: `"q"`, Version: 3, Value: []byte(`{"a":1}`)})
	if err := out.Flush(); err != nil {
		t.Fatal(err)
	}
	want := `exact
KEY        VERSION  VALUE
größe      1        a b
"\x1b[2J"  2        "\u009b\u202e\xff\t\n"
"\"q\""    3        {"a":1}
`
	if screen.String() != want {
		t.Errorf("got:\n%swant:\n%s", &screen, want)
	}
}
