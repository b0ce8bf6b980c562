package document

import (
	"reflect"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/quorate-kv/quorate/internal/textfile"
)

// saysNothing matches YAML that has only comments.
var saysNothing = regexp.MustCompile(`\A(\s|#.*|---)*\z`)

// Settings reads a file of single values under some of the given names, and passes each
// to set. The file may be empty.
func Settings(data []byte, names []string, set func(name, value string) error) error {
	text, err := textfile.Decode(data)
	if err != nil || saysNothing.Match(text) {
		return err
	}
	root, err := parse(text)
	if err != nil {
		return err
	}
	if root.Kind != yaml.MappingNode {
		return lineError(root.Line, "this is no setting; write one a line, as `name: value`")
	}
	given := map[string]bool{}
	for pair := range slices.Chunk(root.Content, 2) {
		name, line := pair[0].Value, pair[0].Line
		switch {
		case !slices.Contains(names, name):
			return lineError(line, "unknown key %.40q; the keys are %s", name, strings.Join(names, ", "))
		case given[name]:
			return lineError(line, "%s is given twice; keep one", name)
		}
		given[name] = true
		var value string
		if err := bind(pair[1], reflect.ValueOf(&value).Elem(), name); err != nil {
			return err
		}
		if err := set(name, value); err != nil {
			return lineError(line, "%w", err)
		}
	}
	return nil
}
