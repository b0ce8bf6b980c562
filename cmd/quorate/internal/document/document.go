package document

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/quorate-kv/quorate/internal/textfile"
)

// Decode fills the struct that target points to. Any struct on the way that has a
// method Validate() error is checked with it.
func Decode[T any](data []byte, target *T) error {
	text, err := textfile.Decode(data)
	if err != nil {
		return err
	}
	root, err := parse(text)
	if err != nil {
		return err
	}
	return bind(root, reflect.ValueOf(target).Elem(), "the file")
}

func lineError(line int, format string, args ...any) error {
	return fmt.Errorf("line %d: %w", line, fmt.Errorf(format, args...))
}

// lineAt returns the line, from 1, of the byte at an offset.
func lineAt(text []byte, offset int) int { return 1 + bytes.Count(text[:max(offset, 0)], []byte("\n")) }

// parse reads JSON with a parser of its own, because YAML's refuses some of its escapes.
func parse(text []byte) (*yaml.Node, error) {
	if !looksLikeJSON.Match(text) {
		return parseYAML(text)
	}
	// Reading such text as YAML would let a comma that is missing change a value.
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage))); ok {
		return nil, lineError(lineAt(text, int(syntax.Offset)-1), "%w; %s", syntax, jsonAdvice(syntax))
	}
	return parseJSON(text, 1)
}

func parseYAML(text []byte) (*yaml.Node, error) {
	var root *yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, errors.New("it is empty; write JSON or YAML into it")
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, fmt.Errorf("%s; %s", countFromOne(strings.TrimPrefix(err.Error(), "yaml: ")), yamlAdvice(text))
		case isNull(doc.Content[0]): // as after a last "---"
		case root != nil:
			return nil, lineError(doc.Line, "a second document starts here; keep one to a file")
		default:
			root = doc.Content[0]
		}
	}
}

// parserError matches the library's errors that count lines from 0, and leave out line 0.
var parserError = regexp.MustCompile(`^(?:line (\d+): )?(did not find expected (?:',' or|'-'|<|key|node).*)`)

func countFromOne(message string) string {
	parts := parserError.FindStringSubmatch(message)
	if parts == nil {
		return message
	}
	line, _ := strconv.Atoi(parts[1]) // 0 if it is left out
	return fmt.Sprintf("line %d: %s", line+1, parts[2])
}

func isNull(node *yaml.Node) bool { return node.ShortTag() == "!!null" }
