//go:build unix

package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// runPage types a page's commands into one shell, in an empty directory.
//
// A command must exit with 0, unless its comment says "exit code N". One that ends with & or
// whose comment says "until Ctrl-C" is left running, once it has printed something. In a
// console block a command must print what follows it, where ... stands for any text.
func runPage(t *testing.T, p page) error {
	s := startShell(t, pathFor(t, p))
	for _, b := range p.blocks {
		switch {
		case !b.isRun():
		case b.mark == "file":
			s.writeFile(s.localize(b.argument), s.localize(b.text))
		default:
			for _, c := range splitCommands(t, b) {
				if output, err := s.run(b, c); err != nil {
					return fmt.Errorf("%s: $ %s\n%s\nThe command %w", b.place, c.text, output, err)
				}
			}
		}
	}
	return nil
}

// pagePrograms is all that a page can run. So a block that lacks its mark fails, and does not
// install, compile or start a container.
var pagePrograms = []string{
	"bash", "quorate", "curl", "jq", "gzip", "cat", "chmod", "cp", "date", "grep", "mkdir", "mv", "rm", "sleep", "python3", "protoc", "grpc_python_plugin",
}

// findProgram takes the Python that Debian's packages are for.
func findProgram(name string) (string, error) {
	const python = "/usr/bin/python3"
	if name != "python3" {
		return exec.LookPath(name)
	}
	if err := exec.Command(python, "-c", "import grpc, google.protobuf").Run(); err != nil {
		return "", fmt.Errorf("%s with python3-grpcio and python3-protobuf: %w", python, err)
	}
	return python, nil
}

// pathFor returns a directory with those of pagePrograms that a page needs.
func pathFor(t *testing.T, p page) string {
	dir := t.TempDir()
	for _, program := range pagePrograms {
		if program != "bash" && !slices.ContainsFunc(p.blocks, func(b block) bool { return b.isRun() && strings.Contains(b.text, program) }) {
			continue
		}
		found, err := findProgram(program)
		if err != nil && os.Getenv("CI") == "" {
			t.Skip(err)
		}
		if err := cmp.Or(err, os.Symlink(found, filepath.Join(dir, program))); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// shellCommand is one command of a block.
type shellCommand struct{ text, comment, output string }

// commandPattern ends at the first line break that is not quoted, escaped or after a pipe.
var commandPattern = regexp.MustCompile(`(?s)\A((?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|\|\n|[^'"\\\n#])*)(#[^\n]*)?\n`)

func splitCommands(t *testing.T, b block) (commands []shellCommand) {
	for rest := b.text; rest != ""; {
		rest = strings.TrimPrefix(rest, "$ ")
		match := commandPattern.FindStringSubmatch(rest)
		if match == nil {
			t.Fatalf("%s: a quote is not closed in %q", b.place, rest)
		}
		rest = rest[len(match[0]):]
		c := shellCommand{text: strings.TrimSpace(match[1]), comment: match[2]}
		for b.language == "console" && rest != "" && !strings.HasPrefix(rest, "$ ") {
			line, after, _ := strings.Cut(rest, "\n")
			c.output, rest = c.output+line+"\n", after
		}
		if c.text != "" {
			commands = append(commands, c)
		}
	}
	return commands
}

// shell is a bash whose commands leave their output and exit code in files.
type shell struct {
	t         *testing.T
	stdin     io.Writer
	dir, logs string
	commands  int
	ports     map[string]netip.AddrPort // where each hundred ports of each host of the page start
}

func startShell(t *testing.T, path string) *shell {
	s := &shell{t: t, dir: t.TempDir(), logs: t.TempDir(), ports: make(map[string]netip.AddrPort)}
	s.writeFile(".curlrc", "silent\nshow-error\nconnect-to = ::127.0.0.1:\n")
	cmd, local := exec.Command(filepath.Join(path, "bash")), s.localize(remote.DefaultAddress)
	cmd.Dir, cmd.SysProcAttr = s.dir, &syscall.SysProcAttr{Setpgid: true}
	checkout, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	cmd.Env = []string{
		"CHECKOUT=" + checkout,
		"PATH=" + path, "HOME=" + s.dir, "TMPDIR=" + s.logs, "GORACE=" + os.Getenv("GORACE"), "GOCOVERDIR=" + os.Getenv("GOCOVERDIR"),
		"QUORATE_ENDPOINTS=" + local, "QUORATE_LISTEN=" + local,
	}
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	if s.stdin, err = cmd.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	forking.Lock()
	defer forking.Unlock()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // it fails if the shell has ended
		if _ = cmd.Wait(); t.Failed() && stderr.Len() > 0 {
			t.Logf("bash: %s", &stderr)
		}
	})
	// Every process inherits 3, so Wait waits for them all. The trap is for a test that dies.
	s.send("exec 3>&2; trap 'kill -9 0' EXIT; set -o pipefail")
	return s
}

func (s *shell) send(line string) {
	if _, err := fmt.Fprintln(s.stdin, line); err != nil {
		s.t.Fatal(err)
	}
}

func (s *shell) writeFile(name, text string) {
	name = filepath.Join(s.dir, name)
	if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
		s.t.Fatal(err)
	}
	if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
		s.t.Fatal(err)
	}
}

var (
	manualAddress = regexp.MustCompile(`([\w.-]+):(\d{4,5})\b`)
	systemPath    = regexp.MustCompile(`/((?:etc|var/lib)/quorate)`)
)

// localize gives each host of the manual free ports on loopback, and moves the system's
// directories into the shell's.
func (s *shell) localize(text string) string {
	return manualAddress.ReplaceAllStringFunc(systemPath.ReplaceAllString(text, "$1"), func(address string) string {
		address = strings.Replace(address, "localhost", "127.0.0.1", 1)
		hundred, units := address[:len(address)-2], address[len(address)-2:]
		if !s.ports[hundred].IsValid() {
			s.ports[hundred] = netip.MustParseAddrPort(freeAddress(s.t))
		}
		offset, _ := strconv.Atoi(units) // the pattern has checked it
		first := s.ports[hundred]
		return netip.AddrPortFrom(first.Addr(), first.Port()+uint16(offset%portBlock)).String()
	})
}

var (
	startsDev  = regexp.MustCompile(`\bquorate dev\b`)
	startsNode = regexp.MustCompile(`\bquorate (dev|serve)\b`)
	nodeIsUp   = regexp.MustCompile(`Quorate is ready|msg=serving`)
	failedLine = regexp.MustCompile(`(?m)^(quorate|curl|\S*bash): `)
	exitCode   = regexp.MustCompile(`exit code \d+`)
)

// run returns what a command printed, and what is wrong with it.
func (s *shell) run(b block, c shellCommand) (output string, err error) {
	s.commands++
	log := filepath.Join(s.logs, strconv.Itoa(s.commands))
	defer func() {
		if s.t.Failed() { // a wait has given up
			s.t.Logf("%s: $ %s\n%s", b.place, c.text, readIfThere(log))
		}
	}()
	// dev reads no variable, so its address is spelled out. A later --listen wins.
	text, background := strings.CutSuffix(s.localize(startsDev.ReplaceAllString(c.text, "$0 --listen "+remote.DefaultAddress)), "&")

	if background || strings.Contains(c.comment, "until Ctrl-C") {
		s.send(fmt.Sprintf("%s </dev/null >%q 2>&1 &", text, log))
		waitUntil(s.t, "this output:\n"+c.output, func() bool {
			if output = readIfThere(log); failedLine.MatchString(output) {
				err = errors.New("failed to start")
				return true
			}
			return output != "" && (!startsNode.MatchString(text) || nodeIsUp.MatchString(output)) && s.shows(b, "..."+c.output+"...", output)
		})
		return output, err
	}

	s.send(fmt.Sprintf("{ %s\n} </dev/null >%q 2>&1; echo $? >%q", text, log, log+".code"))
	var code string
	waitUntil(s.t, "a command to end", func() bool {
		code = readIfThere(log + ".code")
		return strings.HasSuffix(code, "\n")
	})
	code, output = strings.TrimSpace(code), readIfThere(log)
	if want := cmp.Or(strings.TrimPrefix(exitCode.FindString(c.comment), "exit code "), "0"); code != want {
		return output, fmt.Errorf("exited with %s, want %s", code, want)
	}
	if b.language == "console" && !s.shows(b, c.output, output) {
		return output, fmt.Errorf("should have printed:\n%s", c.output)
	}
	return output, nil
}

func readIfThere(name string) string {
	text, _ := os.ReadFile(name) // the shell may not have made it yet
	return string(text)
}

// shows reports whether a command's output is what the manual shows, spacing aside.
func (s *shell) shows(b block, shown, output string) bool {
	varies := regexp.MustCompile(b.argument)
	steady := func(text string) string { return strings.Join(strings.Fields(varies.ReplaceAllString(text, "")), " ") }
	parts := strings.Split(steady(s.localize(shown)), "...")
	for i, part := range parts {
		parts[i] = regexp.QuoteMeta(strings.TrimSpace(part))
	}
	return regexp.MustCompile(`^` + strings.Join(parts, `.*`) + `$`).MatchString(steady(output))
}
