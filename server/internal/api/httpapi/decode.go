package httpapi

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxTokens is more than the largest transaction has. Without it, a body of
// "{},{},..." would take a hundred times its size to decode.
const maxTokens = 3 * pb.MaxTxnItems * (pb.MaxMeta + 64)

// decodedBytes returns the most memory that decode and the translation of its result take for a body.
// Each object becomes two structs, and the text is copied by the decoder's buffer, its tokens and its result.
func decodedBytes(body []byte) int {
	const objectBytes, numberBytes, copies = 512, 32, 5
	objects, items := bytes.Count(body, []byte("{")), bytes.Count(body, []byte(","))
	return copies*len(body) + objectBytes*min(objects, maxTokens/2) + numberBytes*min(items, maxTokens)
}

// decode reads a transaction as an editor or a shell may have saved it. It refuses
// all that encoding/json would silently drop or change.
func decode(body []byte, txn *jsonv1.Txn) error {
	text, err := textOf(body)
	if err != nil {
		return err
	}
	if err := cmp.Or(checkTokens(text), checkEscapes(text)); err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(txn); err != nil {
		if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			field := wrong.Field[strings.LastIndex(wrong.Field, ".")+1:] // the rest of its path has Go's names in it
			return fmt.Errorf("line %d: %s cannot be a JSON %s; see /openapi.yaml", lineAt(text, wrong.Offset), cmp.Or(field, "it"), wrong.Value)
		}
		return fmt.Errorf("%s; see /openapi.yaml", strings.TrimPrefix(err.Error(), "json: "))
	}
	return txn.Validate()
}

// textOf returns a body as UTF-8, without a byte order mark.
func textOf(body []byte) ([]byte, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), body)
	if err != nil || !utf8.Valid(text) || bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("it is not UTF-8; save it as that, and put binary data in key_base64 or value_base64")
	}
	return text, nil
}

func lineAt(text []byte, offset int64) int { return 1 + bytes.Count(text[:offset], []byte("\n")) }

// checkTokens makes sure that text is one JSON value, of a bounded size, whose fields are
// spelt exactly, given once, and not null: an unset variable must not drop a bound or a TTL.
func checkTokens(text []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var (
		open     []scope
		wantName bool
		field    string // whose value comes next; empty in an array
	)
	for range maxTokens {
		token, err := decoder.Token()
		switch {
		case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
			return errors.New("it ends too soon; send one whole JSON object")
		case err != nil:
			return fmt.Errorf("line %d: %w; correct the JSON", lineAt(text, decoder.InputOffset()), err)
		case token == nil && len(open) > 0 && !open[len(open)-1].hasList(field):
			return fmt.Errorf("line %d: %.80s is null; give it a value, or leave it out", lineAt(text, decoder.InputOffset()), cmp.Or(field, "an item"))
		}
		if name, ok := token.(string); ok && wantName {
			if err := open[len(open)-1].add(name); err != nil {
				return fmt.Errorf("line %d: %w", lineAt(text, decoder.InputOffset()), err)
			}
			field, wantName = name, false
			continue
		}
		switch token {
		case json.Delim('{'):
			open = append(open, scope{field: field, names: map[string]bool{}})
		case json.Delim('['):
			open = append(open, scope{field: field})
		case json.Delim('}'), json.Delim(']'):
			open = open[:len(open)-1]
		}
		if len(open) == 0 {
			if len(bytes.TrimSpace(text[decoder.InputOffset():])) > 0 {
				return errors.New("more follows the first JSON value; send one transaction a request")
			}
			return nil
		}
		field, wantName = "", open[len(open)-1].names != nil
	}
	return fmt.Errorf("it has too many parts: the limit is %d conditions, and as many operations a branch; split it", pb.MaxTxnItems)
}

// scope is an object or an array that is being read.
type scope struct {
	field string          // whose value it is, if any's
	names map[string]bool // of its fields so far; nil for an array
}

// add refuses a name that is there already, or that encoding/json would take for another
// by ignoring case.
func (s scope) add(name string) error {
	switch {
	case strings.ContainsFunc(name, func(r rune) bool { return 'A' <= r && r <= 'Z' || r >= utf8.RuneSelf }):
		return fmt.Errorf("unknown field %.80q; all names are in lower-case ASCII", name)
	case s.names[name]:
		return fmt.Errorf("the field %.80q is given twice; give it once", name)
	}
	s.names[name] = true
	return nil
}

// hasList reports whether a field is a list. Those may be null, which is how some
// languages write an empty one.
func (s scope) hasList(field string) bool {
	return field == "conditions" || field == "then" || field == "else" || field == "meta" && s.field == "put"
}

// checkEscapes refuses half a surrogate pair, which would be stored as U+FFFD.
func checkEscapes(text []byte) error {
	const size = len(`\u0000`)
	escapeAt := func(i int) rune {
		if i+size > len(text) || text[i] != '\\' || text[i+1] != 'u' {
			return 0
		}
		code, _ := strconv.ParseUint(string(text[i+2:i+size]), 16, 16)
		return rune(code)
	}
	for i := 0; i < len(text); i++ {
		switch r := escapeAt(i); {
		case utf16.IsSurrogate(r) && utf16.DecodeRune(r, escapeAt(i+size)) == utf8.RuneError:
			return fmt.Errorf("%s is half a character; put binary data in key_base64 or value_base64", text[i:i+size])
		case utf16.IsSurrogate(r):
			i += 2*size - 1
		case text[i] == '\\':
			i++
		}
	}
	return nil
}
