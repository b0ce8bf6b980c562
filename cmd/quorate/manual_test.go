//go:build unix

package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// These tests hold the manual to the product. Each fenced block of a page is one of these:
//
//	sh, console                  run, in order, by one shell for the page: see runPage
//	go                           an excerpt of a test that runs it: see snippetSources
//	<!-- file: NAME -->          written to NAME, for the commands that follow
//	<!-- not run: REASON -->     only read, for its quorate commands and their flags
//
// A mark stands on the line before its block, and is for that block alone. There are two more:
//
//	<!-- varies: REGEXP -->      what matches is left out when output is compared
//	<!-- setup: COMMANDS -->     an sh block that readers do not see, of any number of lines

const snippetSources = "client/internal/snippets/*_test.go"

func TestManual(t *testing.T) {
	t.Parallel()
	m := readManual(t)
	for _, p := range m.pages {
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			if readme := m.page("README.md"); p.name != readme.name && !strings.Contains(readme.prose, "]("+p.name+")") {
				t.Errorf("README.md does not link to %s", p.name)
			}
			if err := m.check(t, p); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestManualMistakesAreFound(t *testing.T) {
	t.Parallel()
	m := readManual(t)
	const dev = "<!-- setup: quorate dev --nodes 1 & -->\n"
	for want, text := range map[string]string{
		"exited with 2, want 0":       "'''sh\nquorate putt k v\n'''",
		"exited with 0, want 4":       dev + "'''sh\nquorate put k v --if-absent # exit code 4\n'''",
		"exited with 127":             "'''sh\ngo version\n'''",
		"failed to start":             "'''sh\nquorate dev --nodes 0 &\n'''",
		"should have printed:\n2":     dev + "'''console\n$ quorate put k v\n2\n'''",
		"should have printed:\nquo":   "'''console\n$ quorate version\nquorate\n'''",
		"snippet is in none":          "'''go\ngot, err := c.Fetch(ctx, \"mode\")\n'''",
		"nothing runs this block":     "'''ini\nUser=quorate\n'''",
		"not three backquotes":        "- item\n  '''sh\n  quorate putt\n  '''",
		"a mark that stands before":   "<!-- not run: it is too far away -->\n\n'''sh\n'''",
		"unknown flag: --conf":        "<!-- not run: it needs systemd -->\n'''ini\nExecStart=/usr/bin/quorate serve --conf f\n'''",
		`invalid argument "soon"`:     "<!-- not run: it is slow -->\n'''sh\nquorate check --duration soon\n'''",
		`unknown command "evict"`:     "Run 'quorate cluster evict n1'.",
		"there is no `fsm/absent.go`": "See 'fsm/absent.go'.",
		"which does not exist":        "See [this](absent.md).",
		"has no heading #absent":      "See [this](data.md#absent).",
	} {
		t.Run(strings.Join(strings.Fields(want), " "), func(t *testing.T) {
			t.Parallel()
			err := m.check(t, parsePage("docs/wrong.md", strings.ReplaceAll(text, "'", "`")))
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error with %q", err, want)
			}
		})
	}
}

// manual is the pages, and what they may refer to.
type manual struct {
	pages    []page
	files    []string // every file and folder of the checkout
	snippets []string // the text of each of snippetSources
}

func readManual(t *testing.T) (m manual) {
	checkout := os.DirFS("../..")
	read := func(pattern string, add func(name, text string)) {
		names, err := fs.Glob(checkout, pattern)
		if len(names) == 0 {
			t.Fatalf("no file matches %s: %v", pattern, err)
		}
		for _, name := range names {
			text, err := fs.ReadFile(checkout, name)
			if err != nil {
				t.Fatal(err)
			}
			add(name, string(text))
		}
	}
	for _, pattern := range []string{"README.md", "CONTRIBUTING.md", "docs/*.md"} {
		read(pattern, func(name, text string) { m.pages = append(m.pages, parsePage(name, text)) })
	}
	read(snippetSources, func(_, text string) { m.snippets = append(m.snippets, text) })
	err := fs.WalkDir(checkout, ".", func(name string, entry fs.DirEntry, err error) error {
		if m.files = append(m.files, name); name == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// page returns an empty page if there is none of that name.
func (m manual) page(name string) page {
	if i := slices.IndexFunc(m.pages, func(p page) bool { return p.name == name }); i >= 0 {
		return m.pages[i]
	}
	return page{}
}

// check runs a page only once its text is sound, since a misplaced mark would run too much.
func (m manual) check(t *testing.T, p page) error {
	err := errors.Join(slices.Concat(m.checkBlocks(p), m.checkCodeSpans(p), m.checkLinks(p))...)
	if err != nil || !slices.ContainsFunc(p.blocks, block.isRun) {
		return err
	}
	return runPage(t, p)
}

// page is a Markdown file of the manual.
type page struct {
	name   string
	prose  string // all but the blocks
	blocks []block
}

// block is a fenced block, or a hidden one.
type block struct {
	place          string // FILE:LINE
	language, text string
	mark, argument string
}

func (b block) isRun() bool {
	return b.mark == "file" || b.mark != "not run" && (b.language == "sh" || b.language == "console")
}

var blockPattern = regexp.MustCompile("(?ms)^(?:<!-- (not run|file|varies): ([^\n]+) -->\n)?```(\\w*)\n(.*?)^```$|^<!-- setup:(.*?)-->")

func parsePage(name, text string) page {
	p := page{name: name, prose: blockPattern.ReplaceAllString(text, "")}
	header, _, _ := strings.Cut(text, "\n")
	for _, at := range blockPattern.FindAllStringIndex(text, -1) {
		match := blockPattern.FindStringSubmatch(text[at[0]:at[1]])
		b := block{mark: match[1], argument: match[2], language: match[3], text: match[4]}
		b.place = fmt.Sprintf("%s:%d", name, 1+strings.Count(text[:at[0]], "\n"))
		if setup := match[5]; setup != "" {
			b.language, b.text = "sh", strings.TrimSpace(setup)+"\n"
		}
		if strings.Contains(header, "DO NOT EDIT") {
			b.mark, b.argument = "not run", "it is generated"
		}
		p.blocks = append(p.blocks, b)
	}
	return p
}
