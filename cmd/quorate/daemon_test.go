package main

import (
	"errors"
	"io"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
)

// fifo is a pipe that a node writes to, and that nobody reads unless the test does.
type fifo struct {
	path string
	fd   int
}

func newFullFIFO(t *testing.T) *fifo {
	t.Helper()
	f := &fifo{path: filepath.Join(t.TempDir(), "fifo")}
	err := syscall.Mkfifo(f.path, 0o600)
	if err == nil {
		f.fd, err = syscall.Open(f.path, syscall.O_RDWR|syscall.O_NONBLOCK|syscall.O_CLOEXEC, 0)
	}
	for err == nil {
		_, err = syscall.Write(f.fd, []byte("\n"))
	}
	if !errors.Is(err, syscall.EAGAIN) {
		t.Fatal(err)
	}
	t.Cleanup(f.close)
	return f
}

func (f *fifo) close() {
	_ = syscall.Close(f.fd) // it may be closed already
	f.fd = -1
}

// await reads the pipe until it has given text.
func (f *fifo) await(t *testing.T, text string) {
	t.Helper()
	var read strings.Builder
	chunk := make([]byte, 64<<10)
	waitUntil(t, text, func() bool {
		n, _ := syscall.Read(f.fd, chunk) // an empty pipe is an error
		read.Write(chunk[:max(n, 0)])
		return strings.Contains(read.String(), text)
	})
}

// startWritingTo runs quorate with both its outputs going to path, and with all that gRPC can log.
func startWritingTo(t *testing.T, path string, args ...string) *running {
	t.Helper()
	const script = `GRPC_GO_LOG_SEVERITY_LEVEL=info exec "$@" >"$0" 2>&1`
	return startProcess(t, "sh", append([]string{"-c", script, path, thisBinary}, args...)...)
}

// serveWritingTo forms a cluster of one talkative node.
func serveWritingTo(t *testing.T, path string) (node *running, address string) {
	t.Helper()
	address = freeAddress(t)
	node = startWritingTo(t, path, "serve", "--data-dir", t.TempDir(), "--listen", address, "--log-level", "debug")
	startInProcess(t, "cluster", "init", address).succeeds()
	return node, address
}

func takesAWrite(t *testing.T, address string) {
	t.Helper()
	startInProcess(t, "put", "k", "v", "--endpoints", address, "--timeout", testTimeout.String()).succeeds()
}

func awaitDroppedLines(t *testing.T, address string) {
	t.Helper()
	listen := netip.MustParseAddrPort(address)
	web := netip.AddrPortFrom(listen.Addr(), listen.Port()+2).String()
	counted := regexp.MustCompile(`\nquorate_log_lines_dropped_total [1-9]`)
	scraper := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	waitUntil(t, "dropped lines to be counted", func() bool {
		res, err := scraper.Get("http://" + web + "/metrics")
		if err != nil {
			t.Fatal(err)
		}
		defer res.Body.Close()
		metrics, err := io.ReadAll(res.Body)
		return err == nil && counted.Match(metrics)
	})
}

func TestANodeStartsServesAndStopsWhileNobodyReadsItsOutput(t *testing.T) {
	t.Parallel()
	node, address := serveWritingTo(t, newFullFIFO(t).path)
	takesAWrite(t, address)
	node.signal(syscall.SIGTERM).succeeds()
}

func TestDevStartsServesAndStopsWhileNobodyReadsItsOutput(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	dev := startWritingTo(t, newFullFIFO(t).path, "dev", "--nodes", "1", "--listen", address)
	takesAWrite(t, address)
	dev.signal(syscall.SIGTERM).succeeds()
}

func TestANodeThatFailsExitsWhileNobodyReadsItsOutput(t *testing.T) {
	t.Parallel()
	startWritingTo(t, newFullFIFO(t).path, "serve", "--data-dir", os.DevNull, "--listen", "127.0.0.1:0").exitsWith(exit.Failure)
}

func TestLinesWaitUntilTheOutputIsReadAgain(t *testing.T) {
	t.Parallel()
	output := newFullFIFO(t)
	serveWritingTo(t, output.path)
	output.await(t, "msg=serving")
}

func TestANodeOutlivesTheReaderOfItsOutputAndCountsWhatIsLost(t *testing.T) {
	t.Parallel()
	output := newFullFIFO(t)
	node, address := serveWritingTo(t, output.path)
	output.close()
	awaitDroppedLines(t, address)
	takesAWrite(t, address)
	node.signal(syscall.SIGTERM).succeeds()
}

func TestANodeGoesOnAfterSIGHUP(t *testing.T) {
	t.Parallel()
	node, address := serveWritingTo(t, os.DevNull)
	node.signal(syscall.SIGHUP)
	takesAWrite(t, address)
	node.signal(syscall.SIGTERM).succeeds()
}
