package document

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// spaceOrComment matches what JSON with comments may have between two tokens.
const spaceOrComment = `(?:\s|//.*|/\*(?s:.*?)\*/)*`

var looksLikeJSON = regexp.MustCompile(`^` + spaceOrComment + `\{` + spaceOrComment + `"`)

// jsonParser turns JSON into the tree that YAML parses to, which has line numbers.
type jsonParser struct {
	text    []byte
	decoder *json.Decoder
	offset  int64 // how far lines have been counted
	line    int
}

// parseJSON takes valid JSON, whose depth is therefore bounded, and the line on which it starts.
func parseJSON(text []byte, line int) (*yaml.Node, error) {
	p := jsonParser{text: text, decoder: json.NewDecoder(bytes.NewReader(text)), line: line}
	p.decoder.UseNumber()
	return p.value()
}

func (p *jsonParser) value() (*yaml.Node, error) {
	token, err := p.decoder.Token()
	if err != nil {
		return nil, err
	}
	end := p.decoder.InputOffset()
	written := p.text[p.offset:end]
	p.line += bytes.Count(written, []byte("\n"))
	p.offset = end
	if text, _ := token.(string); strings.Contains(text, "\ufffd") {
		if half := loneSurrogate(written); half != nil {
			return nil, lineError(p.line, "%s is half a character; put binary data in key_base64 or value_base64", half)
		}
	}

	node := &yaml.Node{Kind: yaml.ScalarNode, Line: p.line}
	switch token {
	case json.Delim('{'):
		node.Kind = yaml.MappingNode
	case json.Delim('['):
		node.Kind = yaml.SequenceNode
	case nil:
		node.Tag = "!!null"
		return node, nil
	default:
		node.Tag, node.Value = "!!str", fmt.Sprint(token)
		return node, nil
	}
	for p.decoder.More() {
		child, err := p.value()
		if err != nil {
			return nil, err
		}
		node.Content = append(node.Content, child)
	}
	_, err = p.decoder.Token() // the closing bracket
	return node, err
}

// escapes matches each escape of a JSON string, and captures a surrogate that is not in a pair.
var escapes = regexp.MustCompile(`(?i)\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..)|\\.`)

// loneSurrogate returns the first escape that encoding/json would silently turn into U+FFFD, or nil.
func loneSurrogate(written []byte) []byte {
	for {
		at := escapes.FindSubmatchIndex(written)
		switch {
		case at == nil:
			return nil
		case at[2] >= 0:
			return written[at[2]:at[3]]
		}
		written = written[at[1]:]
	}
}
