package tokenfile

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	for _, content := range []string{"ab", "ab\n", "\ufeffab\r\n\r\n", " \tab\r", "\xff\xfea\x00b\x00\r\x00\n\x00", "\xfe\xff\x00a\x00b"} {
		if got, err := Read(strings.NewReader(content), "f"); got != "ab" || err != nil {
			t.Errorf("%q gave %q and %v", content, got, err)
		}
	}
}

func TestAnErrorNamesTheCauseAndNeverTheSecret(t *testing.T) {
	for content, cause := range map[string]string{
		"\r\n":                         "it is empty",
		"Bearer hunter2":               "more than one word",
		"hunter2\x00":                  "not UTF-8",
		"“hunter2”":                    "other than ASCII",
		strings.Repeat("hunter2", 9e3): "too long",
	} {
		if _, err := Read(strings.NewReader(content), "f"); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.20q gave %v, want %q", content, err, cause)
		}
	}
	if _, _, err := Open(SecretPrefix+"hunter2", nil); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("a secret in place of a path gave %v", err)
	}
}

func TestReloadFollowsEveryWayOfReplacingAFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		in := func(name string) string { return filepath.Join(dir, name) }
		// As Kubernetes mounts a secret: token -> ..data/token, and ..data -> a directory.
		mount := func(version, secret string) {
			must(t, os.Mkdir(in(version), 0o700))
			must(t, os.WriteFile(in(version+"/token"), []byte(secret), 0o600))
			must(t, os.Symlink(version, in("..tmp")))
			must(t, os.Rename(in("..tmp"), in("..data")))
		}
		mount("v1", "one")
		must(t, os.Symlink("..data/token", in("token")))
		var log strings.Builder
		file, _, err := Open(in("token"), slog.New(slog.NewTextHandler(&log, nil)))
		must(t, err)
		expect := func(secret string, warnings int) {
			t.Helper()
			if got := file.Reload(); got != secret || strings.Count(log.String(), "\n") != warnings {
				t.Fatalf("got %q, want %q and %d warnings in %q", got, secret, warnings, &log)
			}
			time.Sleep(PollInterval)
		}

		mount("v2", "two")
		expect("two", 0)
		must(t, os.Truncate(in("token"), 0))
		expect("two", 0)
		must(t, os.WriteFile(in("token"), []byte("six"), 0o600))
		expect("six", 0)
		must(t, os.Remove(in("token")))
		expect("six", 0)
		expect("six", 1)
		expect("six", 1)
		must(t, syscall.Mkfifo(in("token"), 0o600))
		expect("six", 1)
		must(t, os.Rename(in("v1/token"), in("token")))
		expect("one", 1)
	})
}
