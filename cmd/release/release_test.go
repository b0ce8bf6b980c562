package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"
)

var someBinary = binary{data: []byte("code"), platform: "linux/arm64", version: "v1.2.3", committed: time.Unix(1_700_000_000, 0)}

func packClone(t *testing.T, mode fs.FileMode, cloned time.Time) file {
	t.Helper()
	checkout := fstest.MapFS{}
	for _, name := range []string{"README.md", "CONTRIBUTING.md", "go.mod", "docs/cli.md", "docs/docs_test.go", "docs/.DS_Store"} {
		checkout[name] = &fstest.MapFile{Data: []byte("text of " + name), Mode: mode, ModTime: cloned}
	}
	archive, err := pack(someBinary, checkout)
	if err != nil {
		t.Fatal(err)
	}
	return archive
}

func TestAnArchiveHasTheBinaryAndTheManualInOneDirectory(t *testing.T) {
	archive := packClone(t, 0o600, time.Now())
	unzipped, err := gzip.NewReader(bytes.NewReader(archive.data))
	if err != nil {
		t.Fatal(err)
	}
	got := []string{archive.name}
	for files := tar.NewReader(unzipped); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		data, readErr := io.ReadAll(files)
		if err := errors.Join(err, readErr); err != nil {
			t.Fatal(err)
		}
		got = append(got, fmt.Sprintf("%s %o %d %s", header.Name, header.Mode, header.ModTime.Unix(), data))
	}
	want := []string{
		"quorate-v1.2.3-linux-arm64.tar.gz",
		"quorate-v1.2.3-linux-arm64/quorate 755 1700000000 code",
		"quorate-v1.2.3-linux-arm64/README.md 644 1700000000 text of README.md",
		"quorate-v1.2.3-linux-arm64/CONTRIBUTING.md 644 1700000000 text of CONTRIBUTING.md",
		"quorate-v1.2.3-linux-arm64/docs/cli.md 644 1700000000 text of docs/cli.md",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestTwoClonesGiveTheSameArchive(t *testing.T) {
	if !bytes.Equal(packClone(t, 0o644, time.Now()).data, packClone(t, 0o660, time.Now().Add(time.Hour)).data) {
		t.Error("the archive depends on the times or modes of the checkout's files")
	}
}

func TestChecksumsAreThoseOfSha256sum(t *testing.T) {
	const want = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad  a.tar.gz\n"
	if got := checksums([]file{{"a.tar.gz", []byte("abc")}}).data; string(got) != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAMistakeIsRefusedBeforeAnythingIsBuilt(t *testing.T) {
	for want, r := range map[string]release{
		"like v1.2.3":            {version: "1.0"},
		"choose from darwin":     {platforms: []string{"linux/amd64", "windows/amd64"}},
		"the root of a checkout": {platforms: allPlatforms},
	} {
		var log strings.Builder
		if err := r.run(t.Context(), &log, &log); err == nil || !strings.Contains(err.Error(), want) || log.Len() > 0 {
			t.Errorf("%+v: got %v after %q, want an error with %q", r, err, &log, want)
		}
	}
}
