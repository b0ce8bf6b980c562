package repotest

import (
	"go/ast"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// Commands, flags and exit codes are tested in cmd/quorate, which has the tree of commands.
func TestNothingThatWasReleasedIsGone(t *testing.T) {
	var now Surface
	now.addGo(t)
	eachSource(t, func(name string, file *ast.File, _ []string) { now.addSource(path.Dir(name), file) })

	// Tests in server hold these two files to what a node serves.
	var api yaml.Node
	if err := yaml.Unmarshal([]byte(textOf(t, "../../server/internal/api/httpapi/openapi.yaml")), &api); err != nil {
		t.Fatal(err)
	}
	now.addOpenAPI("http", api.Content[0])
	now.addMetrics(textOf(t, "../../docs/monitoring.md"))
	now.Check(t, APIs)
}

// jsonWriters are the packages whose JSON is printed or stored, beside that in openapi.yaml.
var jsonWriters = []string{"proto/quorate/jsonv1", "cmd/quorate", "client/causal", "jepsen/internal/history"}

var variableLiteral = regexp.MustCompile(`^"QUORATE_\w+"$`)

// addSource adds environment variables and JSON fields. An unexported type may be renamed,
// so its fields count as its package's.
func (s *Surface) addSource(dir string, file *ast.File) {
	if isUnder(dir, "cmd/quorate/internal/commands", "cmd/quorate/internal/remote", "internal/envvar") {
		dir = "cmd/quorate" // a command may move from one package to another
	}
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
					s.Add("json %s %s", owner, tag)
				} else if variableLiteral.MatchString(node.Value) {
					s.Add("variable %s", text)
				}
			}
		}
	}
}

// addOpenAPI adds each scalar under its path, leaving out prose and the order of lists.
func (s *Surface) addOpenAPI(at string, node *yaml.Node) {
	switch node.Kind {
	case yaml.MappingNode:
		for pair := range slices.Chunk(node.Content, 2) {
			key := pair[0].Value
			if prose := slices.Contains([]string{"description", "summary", "example", "info"}, key); !prose || strings.HasSuffix(at, " properties") {
				s.addOpenAPI(at+" "+key, pair[1])
			} else {
				s.Add("%s", at)
			}
		}
	case yaml.SequenceNode:
		for _, item := range node.Content {
			var named struct{ Name string }
			_ = item.Decode(&named) // only a parameter has one
			s.addOpenAPI(strings.TrimSpace(at+" "+named.Name), item)
		}
	default:
		s.Add("%s = %s", at, node.Value)
	}
}

func (s *Surface) addMetrics(manual string) {
	for _, row := range regexp.MustCompile("(?m)^\\| `(quorate_\\w+)` \\| (\\w+) \\|([^|]*)\\|").FindAllStringSubmatch(manual, -1) {
		s.Add("metric %s %s", row[1], row[2])
		for _, label := range regexp.MustCompile(`\w+`).FindAllString(row[3], -1) {
			s.Add("metric %s label %s", row[1], label)
		}
	}
}
