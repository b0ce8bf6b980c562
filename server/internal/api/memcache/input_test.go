package memcache

import (
	"bufio"
	"bytes"
	"io"
	"math"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// commands reads as a connection would, until the input or the connection ends.
func commands(r io.Reader) (all []command) {
	in := input{bufio.NewReaderSize(r, bufferBytes), func(int) bool { return true }}
	for {
		c, err := in.next()
		if err != nil {
			return all
		}
		if all = append(all, c); c.last {
			return all
		}
	}
}

func FuzzInput(f *testing.F) {
	for _, seed := range []string{
		"get a b\r\ngets  a\ngat -1 a\r\ngats 2592001 a b\r\n",
		"set a 1 2 3\r\nabc\r\nadd a 0 0 0 noreply\r\n\r\nreplace a 0 0 1\r\nabc\r\n",
		"append a 0 0 2\r\n\r\n\r\nprepend a +0 -0 1\r\nx\r\ncas a 4294967296 0 1 18446744073709551615 noreply\r\nx\r\n",
		"incr a 1\r\ndecr a -0 noreply\r\ntouch a 9223372036854775807\r\ndelete a 0 noreply\r\n",
		"flush_all 10 noreply\r\nverbosity 1\r\nstats reset\r\nversion\r\nquit\r\n",
		"ms a 2 T0\r\nhi\r\nmg a v\r\nget a\x00b\r\nPOST / HTTP/1.1\r\n",
		"set a 0 0 1048577\r\nx",
	} {
		f.Add([]byte(seed), uint16(0))
		f.Add([]byte(seed), uint16(bufferBytes))
	}
	f.Fuzz(func(t *testing.T, data []byte, padding uint16) {
		// The padding reaches long lines without long inputs, which slow the fuzzer down.
		data = bytes.Replace(data, []byte(" "), []byte(" "+strings.Repeat("k ", int(padding)%(2*bufferBytes)/2)), 1)
		all := commands(bytes.NewReader(data))
		if trickled := commands(iotest.OneByteReader(bytes.NewReader(data))); !reflect.DeepEqual(all, trickled) {
			t.Fatalf("read at once: %+v\nread byte by byte: %+v", all, trickled)
		}
		for _, c := range all {
			if c.refusal == "" {
				checkRunnable(t, c)
			} else if strings.ContainsAny(c.refusal, lineEnd) || !strings.Contains(c.refusal, "ERROR") {
				t.Fatalf("%q is not an error line", c.refusal)
			}
		}
	})
}

// checkRunnable checks what the rest of the server takes for granted.
func checkRunnable(t *testing.T, c command) {
	_, writes := grammars[c.verb]
	if !writes && !isRetrieval(c.verb) && c.verb != "stats" && c.verb != "version" && c.verb != "quit" {
		t.Fatalf("an unknown command was accepted: %+v", c)
	}
	if writes && strings.Contains(c.key, ownMark) || strings.ContainsAny(c.key, "\n\x00") {
		t.Fatalf("a key could be one of the server's own, or break a reply: %+v", c)
	}
	for key := range words(c.key) {
		if len(key) > maxKeyBytes && c.verb != "stats" {
			t.Fatalf("a key is too long: %+v", c)
		}
	}
	if len(c.data) != c.size || c.size > pb.MaxValueBytes {
		t.Fatalf("the data is not as announced: %+v", c)
	}
	if l := c.exptime.lifetime(time.Now()); l != nil && !l.GetPermanent() && (l.GetTtlMs() < 1 || l.GetTtlMs() > pb.MaxTTLMillis) {
		t.Fatalf("%+v has the lifetime %v", c, l)
	}
}

func TestLinesAreBounded(t *testing.T) {
	for start, limit := range map[string]int{"get k": maxLineBytes, "gats 0 k": maxLineBytes, "delete k": bufferBytes} {
		for length, want := range map[int]string{limit: "", limit + 1: lineTooLong} {
			line := start + strings.Repeat(" ", length-len(start)-len(lineEnd)) + lineEnd
			if got := commands(strings.NewReader(line))[0]; got.refusal != want || got.last != (want != "") {
				t.Errorf("%s in a line of %d bytes got %q, want %q", start, length, got.refusal, want)
			}
		}
	}
}

func TestExpiryTimesAreRelativeUpTo30Days(t *testing.T) {
	const now = 1_800_000_000
	for e, want := range map[exptime]int64{
		math.MinInt64: 0, -1: 0, 1: 1000, 2592000: 2592000_000, 2592001: 0, now: 0, now + 1: 750,
		1 << 31: (1<<31-now)*1000 - 250, math.MaxInt64: pb.MaxTTLMillis,
	} {
		if got := e.lifetime(time.Unix(now, 250e6)); got.GetTtlMs() != want || (got == nil) != (want == 0) {
			t.Errorf("%d is %v, want %d ms", e, got, want)
		}
	}
}
