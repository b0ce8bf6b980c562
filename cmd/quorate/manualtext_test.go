//go:build unix

package main

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
)

var strayMark = regexp.MustCompile(`(?m)^\s*<!-- *(not run|file|varies|setup)\b.*`)

// checkBlocks checks the blocks that the shell does not run.
func (m manual) checkBlocks(p page) (errs []error) {
	if strings.Contains(p.prose, "```") || strings.Contains(p.prose, "~~~") {
		errs = append(errs, fmt.Errorf("%s has a fence that is not three backquotes at the start of a line", p.name))
	}
	if mark := strayMark.FindString(p.prose); mark != "" {
		errs = append(errs, fmt.Errorf("%s has a mark that stands before no block: %s", p.name, mark))
	}
	for _, b := range p.blocks {
		switch {
		case b.isRun():
		case b.language == "go":
			if !slices.ContainsFunc(m.snippets, func(source string) bool { return strings.Contains(essence(source), essence(b.text)) }) {
				errs = append(errs, fmt.Errorf("%s: this snippet is in none of %s", b.place, snippetSources))
			}
		case b.mark != "not run":
			errs = append(errs, fmt.Errorf("%s: nothing runs this block; put <!-- not run: REASON --> before it", b.place))
		default:
			errs = append(errs, checkCommandLines(b.place, b.text, b.language != "text")...)
		}
	}
	return errs
}

var assertion = regexp.MustCompile(`^\w+\(t, `)

// essence returns code without its spacing, and without the lines that assert, such as ok(t, err).
func essence(code string) string {
	var lines []string
	for line := range strings.Lines(code) {
		if line = strings.Join(strings.Fields(line), " "); line != "" && !assertion.MatchString(line) {
			lines = append(lines, line)
		}
	}
	return "\n" + strings.Join(lines, "\n") + "\n"
}

var (
	shellWord   = regexp.MustCompile(`(?:'[^']*'|"[^"]*"|[^\s'"#|&;<>()])+`)
	commandLine = regexp.MustCompile(`(?m)(?:^|^\$|until|[|&;(=]) *(?:go run )?(?:[\w./-]*/)?quorate((?: +` + shellWord.String() + `)+)`)
)

// checkCommandLines checks that each quorate command in a text exists, with its flags. Prose
// leaves out arguments and has placeholders, so those are checked only in a text that is complete.
func checkCommandLines(place, text string, complete bool) (errs []error) {
	for _, match := range commandLine.FindAllStringSubmatch(strings.ReplaceAll(text, "\\\n", ""), -1) {
		args := shellWord.FindAllString(match[1], -1)
		for i, arg := range args {
			args[i] = strings.Trim(arg, `'"`)
		}
		if err := parseCommandLine(args, complete); err != nil {
			errs = append(errs, fmt.Errorf("%s: quorate%s: %w", place, match[1], err))
		}
	}
	return errs
}

func parseCommandLine(args []string, complete bool) error {
	root := newRootCommand()
	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	root.InitDefaultVersionFlag()
	cmd, rest, err := root.Find(cli.ProtectNegatives(root, args))
	if err != nil {
		return err
	}
	cmd.InitDefaultHelpFlag()
	flags := cmd.Flags()
	err = flags.ParseAll(rest, func(flag *pflag.Flag, value string) error {
		if !complete {
			return nil
		}
		return flags.Set(flag.Name, value)
	})
	switch first := flags.Arg(0); {
	case err != nil:
		return err
	case cmd.HasSubCommands() && !strings.Contains(cmd.Use, " ") && first != strings.ToUpper(first):
		return fmt.Errorf("unknown command %q", first)
	case complete:
		return cmd.ValidateArgs(flags.Args())
	}
	return nil
}

var (
	codeSpan = regexp.MustCompile("`([^`]+)`")
	// sourcePath is a path in one of the checkout's folders, or the name of a source file.
	sourcePath = regexp.MustCompile(`^(?:\./)?((?:client|cmd|docs|fsm|jepsen|proto|raftstore|server)/[\w./-]*|[\w./-]+\.(?:go|md|proto))$`)
)

// checkCodeSpans checks the commands and the files that the prose names.
func (m manual) checkCodeSpans(p page) (errs []error) {
	for _, span := range codeSpan.FindAllStringSubmatch(p.prose, -1) {
		errs = append(errs, checkCommandLines(p.name, strings.ReplaceAll(span[1], "\n", " "), false)...)
		if named := sourcePath.FindStringSubmatch(span[1]); named != nil {
			end := "/" + path.Clean(named[1])
			if !slices.ContainsFunc(m.files, func(file string) bool { return strings.HasSuffix("/"+file, end) }) {
				errs = append(errs, fmt.Errorf("%s: there is no %s", p.name, span[0]))
			}
		}
	}
	return errs
}

var (
	link        = regexp.MustCompile(`\]\(([^)#]*)#?([^)]*)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)`)
	punctuation = regexp.MustCompile(`[^\w -]`)
)

// checkLinks checks the links that stay inside the checkout.
func (m manual) checkLinks(p page) (errs []error) {
	for _, match := range link.FindAllStringSubmatch(p.prose, -1) {
		target, anchor := p.name, match[2]
		if match[1] != "" {
			target = path.Join(path.Dir(p.name), match[1])
		}
		switch {
		case strings.Contains(match[1], "://"):
		case !slices.Contains(m.files, target):
			errs = append(errs, fmt.Errorf("%s links to %s, which does not exist", p.name, target))
		case anchor != "" && !m.page(target).hasAnchor(anchor):
			errs = append(errs, fmt.Errorf("%s links to %s, which has no heading #%s", p.name, target, anchor))
		}
	}
	return errs
}

func (p page) hasAnchor(anchor string) bool {
	return slices.ContainsFunc(heading.FindAllStringSubmatch(p.prose, -1), func(match []string) bool {
		return anchor == strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
	})
}
