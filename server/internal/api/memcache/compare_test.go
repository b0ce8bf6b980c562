package memcache_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
)

var seeds = flag.Uint64("seeds", 4, "how many random sequences to compare with memcached")

const commandsPerSeed = 500

// startMemcached runs the real server on a free loopback port, and returns its address.
func startMemcached(t *testing.T) string {
	path, err := exec.LookPath("memcached")
	needs(t, "memcached", err)
	self, err := user.Current()
	check(t, err)
	// Its background threads borrow items, which changes whether it pads a counter.
	cmd := exec.Command(path, "-u", self.Username, "-l", "127.0.0.1", "-p", "-1", "-U", "0", "-t", "1",
		"-o", "no_lru_maintainer,no_lru_crawler")
	portFile := filepath.Join(t.TempDir(), "port")
	cmd.Env, cmd.Stderr = append(os.Environ(), "MEMCACHED_PORT_FILENAME="+portFile), t.Output()
	check(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait() // it reports the kill
	})
	var text []byte
	eventually(t, "memcached listens", func() bool {
		text, err = os.ReadFile(portFile)
		return err == nil
	})
	return "127.0.0.1:" + strings.TrimSpace(strings.TrimPrefix(string(text), "TCP INET:"))
}

// script makes up commands, sound and unsound, on a few keys. It keeps clear of the
// differences that the manual lists.
type script struct{ *rand.Rand }

func (s script) pick(choices ...string) string { return choices[s.IntN(len(choices))] }

// mostly returns the usual word, or now and then an odd one.
func (s script) mostly(usual string, odd ...string) string {
	if s.IntN(12) > 0 {
		return usual
	}
	return s.pick(odd...)
}

func (s script) key() string {
	return s.mostly(s.pick("a", "b", "c"), "noreply", "k\t\x01\xff", strings.Repeat("k", 250), strings.Repeat("k", 251))
}

func (s script) exptime() string {
	return s.mostly(s.pick("0", "0", "1000", "2592000", strconv.FormatInt(time.Now().Unix()+1000, 10)),
		"-1", "-2147483648", "2592001", "1000000000", "+0", "-0", "x", "1e3", "9223372036854775808")
}

func (s script) number() string {
	return s.mostly(s.pick("0", "1", "9", "10", "100", "9223372036854775807", "18446744073709551615"),
		"18446744073709551616", "-1", "-0", "+7", "007", "\t5", "5\tx", "5x", "0x10", "1_0", "+", "+-1")
}

func (s script) value() string {
	return s.pick(s.number(), s.number(), s.number(), s.pick("", " 4", "12 x", "3\x00", "text", "x\r\nEND\r\n", "\x00\xff"))
}

// command returns a request, in which %NOW and %OLD stand for CAS tokens, and its key.
func (s script) command() (request, key string) {
	key = s.key()
	var line []string
	var block string
	switch verb := s.pick("set", "set", "add", "replace", "append", "prepend", "cas", "cas", "incr", "incr", "decr", "decr",
		"get", "gets", "gets", "gat", "gats", "touch", "delete", "other"); verb {
	case "get", "gets":
		line = []string{verb, key, s.key(), s.key()}[:2+s.IntN(3)]
	case "gat", "gats":
		line = []string{verb, s.exptime(), key, s.pick("a", "b")}[:3+s.IntN(2)]
	case "incr", "decr":
		line = []string{verb, key, s.number()}
	case "touch":
		line = []string{verb, key, s.exptime()}
	case "delete":
		line = []string{verb, key, s.mostly("", "0", "00", "5")}
	case "other":
		line = []string{s.pick("flush_all", "flush_all 0", "flush_all -1", "flush_all x", "verbosity 0", "verbosity x", "stats x", "GET a", "x")}
	default:
		value := s.value()
		flags := s.mostly(s.pick("0", "7", "4294967295"), "4294967297", "-1", "x")
		line = []string{verb, key, flags, s.exptime(), s.mostly(strconv.Itoa(len(value)), "-1", "x", "+"+strconv.Itoa(len(value)))}
		if verb == "cas" {
			line = append(line, s.mostly(s.pick("%NOW", "%NOW", "%OLD"), "0", "18446744073709551615", "-1", "x"))
		}
		block = value + s.mostly("\r\n", "x\r\n", "\n\r\n", "xyz\r\n")
	}
	if s.IntN(30) == 0 && line[0] != "stats x" {
		line = line[:len(line)-1]
	}
	line = append(line, s.mostly("", "noreply", "noreply", "x", "x noreply", "noreply x"))
	return s.mostly("", " ") + strings.TrimSpace(strings.Join(line, s.mostly(" ", "  "))) + s.mostly("\r\n", "\n", " \r\n") + block, key
}

var tokenPattern = regexp.MustCompile(`(?m)^(VALUE [^ ]+ \d+ \d+) (\d+)\r$`)

// side is one of the two servers under comparison.
type side struct {
	*session
	old    map[string]string // each key's token at its last cas
	tokens map[string]int    // numbered as they are first seen, so that the servers can agree
}

func newSide(s *session) *side {
	s.expect("flush_all\r\n", "OK\r\n")
	return &side{session: s, old: map[string]string{}, tokens: map[string]int{}}
}

func (s *side) play(request, key string) string {
	if strings.Contains(request, "%") {
		now := "1"
		if len(key) <= 250 {
			now = s.token(key)
		}
		old := "0" + s.old[key]
		request, s.old[key] = strings.NewReplacer("%NOW", now, "%OLD", old).Replace(request), now
	}
	return tokenPattern.ReplaceAllStringFunc(s.ask(request), func(line string) string {
		match := tokenPattern.FindStringSubmatch(line)
		if _, seen := s.tokens[match[2]]; !seen {
			s.tokens[match[2]] = len(s.tokens)
		}
		return fmt.Sprintf("%s #%d\r", match[1], s.tokens[match[2]])
	})
}

func TestRandomCommandsGetTheRepliesOfRealMemcached(t *testing.T) {
	address := startMemcached(t)
	_, quorate := one(t)
	memcached := dial(t, address)
	seen := map[string]bool{}
	for seed := range *seeds {
		ours, theirs, s := newSide(quorate), newSide(memcached), script{rand.New(rand.NewPCG(seed, 0))}
		var past []string
		for range commandsPerSeed {
			request, key := s.command()
			got, want := ours.play(request, key), theirs.play(request, key)
			if got != want {
				t.Fatalf("seed %d: %q got %q, but from memcached %q, after:\n%s",
					seed, request, got, want, strings.Join(past[max(len(past)-20, 0):], "\n"))
			}
			past = append(past, fmt.Sprintf("%q: %q", request, got))
			for word := range strings.FieldsSeq(got) {
				seen[word] = true
			}
		}
	}
	for word := range strings.FieldsSeq("STORED NOT_STORED EXISTS NOT_FOUND DELETED TOUCHED VALUE OK ERROR chunk format delta exptime non-numeric") {
		if !seen[word] {
			t.Errorf("no reply had %q in it, so the sequences cover too little", word)
		}
	}
}
