package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestAnImportThatFillsTheQuotaSaysHowFarItCameAndCanBeFinished(t *testing.T) {
	t.Parallel()
	n1, file := startSites(t, 1)[0], filepath.Join(t.TempDir(), "keys")
	var lines strings.Builder
	for i := range 600 {
		fmt.Fprintf(&lines, `{"key":"%d/%03d","value":"%01000d"}`+"\n", i%2, i, i)
	}
	write := func(text string) {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(lines.String() + `{"key":"last"}`)
	n1.do("import", file).ends(exit.Usage, "nothing was imported: line 601: there is no value")
	n1.do("list", "--count-only").ends(exit.OK, "^0\n")

	write(lines.String())
	n1.cluster("set", "quota", "450KiB").succeeds()
	n1.do("import", file).ends(exit.Failure, `imported the first 256 of 600 keys, up to but without "0/256" on line 257: quota exceeded.*same file again`)
	n1.do("list", "--count-only").ends(exit.OK, "^256\n")

	value := strings.Repeat("v", 250<<10)
	n1.do("put", "big", value).fails(exit.Failure, "quota")
	n1.do("del", "0/", "--prefix").succeeds()
	n1.do("put", "big", value).succeeds()

	n1.cluster("set", "quota", "default").succeeds()
	n1.do("import", file).ends(exit.OK, "imported 600 keys")
	n1.do("list", "--count-only").ends(exit.OK, "^601\n")

	lines.Reset()
	for i := range 5 { // more than one request can hold
		fmt.Fprintf(&lines, `{"key":"%0*d","value":"%s"}`+"\n", pb.MaxKeyBytes, i, strings.Repeat("v", pb.MaxLargeValueBytes))
	}
	write(lines.String())
	startProcess(t, "quorate", "import", file, "--endpoints", n1.address, "--timeout", testTimeout.String()).ends(exit.OK, "imported 5 keys")
}
