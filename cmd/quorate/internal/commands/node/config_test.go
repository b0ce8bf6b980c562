package node

import (
	"cmp"
	"os"
	"path/filepath"
	"testing"
)

func TestAFlagBeatsAVariableWhichBeatsTheFile(t *testing.T) {
	config := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(config, []byte("\ufeff# a node\r\nname: file\r\ndata-dir: file\r\nmemcached-prefix: 010\r\npprof: true\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("QUORATE_CONFIG", config)
	t.Setenv("QUORATE_NAME", "variable")
	t.Setenv("QUORATE_DATA_DIR", "variable")
	t.Setenv("QUORATE_PPROF", "")
	t.Setenv("QUORATE_TEST_CONTROL", "true")
	cmd := ServeCommand("")
	if err := cmp.Or(cmd.ParseFlags([]string{"--name", "flag"}), completeFlags(cmd)); err != nil {
		t.Fatal(err)
	}
	for flag, want := range map[string]string{"name": "flag", "data-dir": "variable", "memcached-prefix": "010", "pprof": "true", "test-control": "false"} {
		if got := cmd.Flag(flag).Value.String(); got != want {
			t.Errorf("--%s is %q, want %q", flag, got, want)
		}
	}
}
