package tempdir

import (
	"io/fs"
	"testing"
)

func TestTemporaryFilesFallBackOnTheWorkingDirectoryUnlessTMPDIRIsSet(t *testing.T) {
	readOnlyRoot := func(dir, _ string) (string, error) {
		if dir != "." {
			return "", fs.ErrPermission
		}
		return dir, nil
	}
	for variable, want := range map[string]string{"": ".", "/scratch": ""} {
		t.Setenv("TMPDIR", variable)
		if got, err := Create(readOnlyRoot, "name"); got != want || (err == nil) != (want != "") {
			t.Errorf("with TMPDIR=%s, got %q and %v", variable, got, err)
		}
	}
}
