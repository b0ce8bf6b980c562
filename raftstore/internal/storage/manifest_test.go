package storage

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/internal/vfs"
)

// Unnoticed, a flip in the name of the cluster's field would make a young member look
// blank, and so forget its log and its votes.
func TestAFlippedBitInTheManifestIsNamedOrChangesNothing(t *testing.T) {
	path := memberDir(t, 3)
	d := open(t, path, nil)
	check(t, errors.Join(moving(Bolt, 0)(d), d.Close())) // as every member soon has chosen its store
	file := filepath.Join(path, ManifestFile)
	good, err := os.ReadFile(file)
	check(t, err)
	want, err := readManifest(vfs.OS{}, path)
	check(t, err)
	for bit := range len(good) * 8 {
		bad := bytes.Clone(good)
		bad[bit/8] ^= 1 << (bit % 8)
		check(t, os.WriteFile(file, bad, 0o600))
		got, err := readManifest(vfs.OS{}, path)
		if err == nil && !reflect.DeepEqual(got, want) || err != nil && !strings.Contains(err.Error(), ManifestFile) {
			t.Fatalf("got %+v and %v from\n%s", got, err, bad)
		}
	}
}
