package main

import (
	"flag"
	"fmt"
	"go/ast"
	"os"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"
)

const surfacePath = "../../.ci/baseline/surface.txt"

var recordSurface = flag.Bool("record-surface", false, "write "+surfacePath+"; for .ci/compat")

// surface is what programs can depend on beside protobuf, as one fact a line.
type surface []string

func (s *surface) add(format string, args ...any) { *s = append(*s, fmt.Sprintf(format, args...)) }

func TestNothingThatWasReleasedIsGone(t *testing.T) {
	var now surface
	now.addGo(t)
	now.addCommand(newRootCommand())
	now.addExitCodes()
	eachSource(t, func(name string, file *ast.File, _ []string) { now.addSource(path.Dir(name), file) })

	// Tests in server hold these two files to what a node serves.
	var api yaml.Node
	if err := yaml.Unmarshal([]byte(textOf(t, "../../server/internal/httpdoor/openapi.yaml")), &api); err != nil {
		t.Fatal(err)
	}
	now.addOpenAPI("http", api.Content[0])
	now.addMetrics(textOf(t, "../../docs/monitoring.md"))

	slices.Sort(now)
	if *recordSurface {
		if err := os.WriteFile(surfacePath, []byte(strings.Join(slices.Compact(now), "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		return
	}
	for released := range strings.SplitSeq(strings.TrimSpace(textOf(t, surfacePath)), "\n") {
		if !slices.Contains(now, released) {
			t.Errorf("gone or changed, against docs/compatibility.md: %s", released)
		}
	}
}

func textOf(t *testing.T, file string) string {
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func (s *surface) addCommand(cmd *cobra.Command) {
	name := cmd.CommandPath()
	s.add("command %s", name)
	for _, alias := range cmd.Aliases {
		s.add("command %s alias %s", name, alias)
	}
	addFlag := func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		kind := "option"
		if flag.NoOptDefVal != "" {
			kind = "switch"
		}
		s.add("flag %s --%s %s default=%s", name, flag.Name, kind, flag.DefValue)
		if flag.Shorthand != "" {
			s.add("flag %s --%s short=%s", name, flag.Name, flag.Shorthand)
		}
	}
	cmd.LocalFlags().VisitAll(addFlag)
	cmd.InheritedFlags().VisitAll(addFlag)
	for _, sub := range visibleCommands(cmd) {
		s.addCommand(sub)
	}
}

func (s *surface) addExitCodes() {
	s.add("exit %d done", exitOK)
	s.add("exit %d inconclusive", exitInconclusive)
	for _, class := range failureClasses {
		reported := classify(class.match)
		s.add("exit %d %s", reported.exit, reported.code)
	}
}

// jsonWriters are the packages whose JSON is printed or stored, beside that in openapi.yaml.
var jsonWriters = []string{"proto/quorate/jsonv1", "cmd/quorate", "client/causal", "jepsen/internal/history"}

var variableLiteral = regexp.MustCompile(`^"QUORATE_\w+"$`)

// addSource adds environment variables and JSON fields. An unexported type may be renamed,
// so its fields count as its package's.
func (s *surface) addSource(dir string, file *ast.File) {
	if !slices.Contains(jsonWriters, dir) {
		return
	}
	for _, decl := range file.Decls {
		owner := dir
		for node := range ast.Preorder(decl) {
			switch node := node.(type) {
			case *ast.TypeSpec:
				if owner = dir; node.Name.IsExported() {
					owner += "." + node.Name.Name
				}
			case *ast.BasicLit:
				text, _ := strconv.Unquote(node.Value) // "" for a number
				if tag, ok := reflect.StructTag(text).Lookup("json"); ok {
					s.add("json %s %s", owner, tag)
				} else if variableLiteral.MatchString(node.Value) {
					s.add("variable %s", text)
				}
			}
		}
	}
}

// addOpenAPI adds each scalar under its path, leaving out prose and the order of lists.
func (s *surface) addOpenAPI(at string, node *yaml.Node) {
	switch node.Kind {
	case yaml.MappingNode:
		for pair := range slices.Chunk(node.Content, 2) {
			key := pair[0].Value
			if prose := slices.Contains([]string{"description", "summary", "example", "info"}, key); !prose || strings.HasSuffix(at, " properties") {
				s.addOpenAPI(at+" "+key, pair[1])
			} else {
				s.add("%s", at)
			}
		}
	case yaml.SequenceNode:
		for _, item := range node.Content {
			var named struct{ Name string }
			_ = item.Decode(&named) // only a parameter has one
			s.addOpenAPI(strings.TrimSpace(at+" "+named.Name), item)
		}
	default:
		s.add("%s = %s", at, node.Value)
	}
}

func (s *surface) addMetrics(manual string) {
	for _, row := range regexp.MustCompile("(?m)^\\| `(quorate_\\w+)` \\| (\\w+) \\|([^|]*)\\|").FindAllStringSubmatch(manual, -1) {
		s.add("metric %s %s", row[1], row[2])
		for _, label := range regexp.MustCompile(`\w+`).FindAllString(row[3], -1) {
			s.add("metric %s label %s", row[1], label)
		}
	}
}
