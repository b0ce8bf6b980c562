package document

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/quorate-kv/quorate/internal/textfile"
)

// Stream reads a JSON file of any length, one value at a time.
type Stream struct {
	text    *lineFeeder
	decoder *json.Decoder
}

// NewStream returns a stream that refuses a value of more than about limit bytes.
func NewStream(r io.Reader, limit int) *Stream {
	source := bufio.NewReader(r)
	head, _ := source.Peek(utf8.UTFMax) // an error comes again
	if wide := textfile.WideDecoder(head); wide != nil {
		source = bufio.NewReader(wide.Reader(source))
	}
	text := &lineFeeder{source: source, limit: limit, line: 1}
	return &Stream{text: text, decoder: json.NewDecoder(text)}
}

// Head returns the first few kilobytes, by which to tell formats apart. Call it first.
func (s *Stream) Head() []byte {
	head, _ := s.text.source.Peek(s.text.source.Size()) // as above
	return bytes.TrimLeft(head, "\ufeff \t\r\n")
}

// Each calls read for each value at the top of the file. It must consume that value.
func (s *Stream) Each(read func() error) error {
	if err := s.items(read); err != nil {
		return err
	}
	if _, err := s.decoder.Token(); !errors.Is(err, io.EOF) {
		return s.fault(s.text.line, err)
	}
	return nil
}

// List reads a list, and calls read to consume each item.
func (s *Stream) List(read func() error) error { return s.within('[', read) }

// Object reads an object, and calls read to consume the value of each field.
func (s *Stream) Object(read func(field string) error) error {
	return s.within('{', func() error {
		token, err := s.decoder.Token()
		if field, ok := token.(string); ok {
			return read(field)
		}
		return s.fault(s.text.line, err)
	})
}

func (s *Stream) within(opener json.Delim, read func() error) error {
	if token, err := s.decoder.Token(); err != nil {
		return s.fault(s.text.line, err)
	} else if token != opener {
		return s.Errorf("%v was expected here; keep to one format in a file", opener)
	}
	if err := s.items(read); err != nil {
		return err
	}
	if _, err := s.decoder.Token(); err != nil {
		return s.fault(s.text.line, err)
	}
	return nil
}

func (s *Stream) items(read func() error) error {
	for s.text.taken = 0; s.decoder.More(); s.text.taken = 0 {
		if err := read(); err != nil {
			return err
		}
	}
	return nil
}

// Skip consumes a value.
func (s *Stream) Skip() error {
	_, err := s.value()
	return err
}

// Next consumes a value as [Decode] would, and returns the line on which it starts.
// name is what errors call it.
func Next[T any](s *Stream, name string, target *T) (line int, err error) {
	root, err := s.tree()
	if err != nil {
		return 0, err
	}
	return root.Line, bind(root, reflect.ValueOf(target).Elem(), name)
}

// NextLoosely is [Next] for an object of a program that reads it with encoding/json: the
// names of its fields may be in any case, and a null is as good as no field.
func NextLoosely[T any](s *Stream, name string, target *T) (line int, err error) {
	root, err := s.tree()
	if err != nil {
		return 0, err
	}
	if root.Kind == yaml.MappingNode {
		var given []*yaml.Node
		for field := range slices.Chunk(root.Content, 2) {
			if field[0].Value = strings.ToLower(field[0].Value); !isNull(field[1]) {
				given = append(given, field...)
			}
		}
		root.Content = given
	}
	return root.Line, bind(root, reflect.ValueOf(target).Elem(), name)
}

func (s *Stream) tree() (*yaml.Node, error) {
	text, err := s.value()
	if err != nil {
		return nil, err
	}
	return parseJSON(text, s.text.line-bytes.Count(text, []byte("\n")))
}

func (s *Stream) value() (text json.RawMessage, err error) {
	start := s.text.line
	if err := s.decoder.Decode(&text); err != nil {
		return nil, s.fault(start, err)
	}
	return text, nil
}

// Errorf returns an error that names the line that the stream has come to.
func (s *Stream) Errorf(format string, args ...any) error {
	return lineError(s.text.line, format, args...)
}

// fault explains an error of the decoder, in something that began on line start.
func (s *Stream) fault(start int, err error) error {
	syntax, malformed := errors.AsType[*json.SyntaxError](err)
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return s.Errorf("the file is cut short; write it again")
	case malformed && start < s.text.line: // a missing bracket shows only on a later line
		return s.Errorf("%w, in what starts on line %d; %s", err, start, jsonAdvice(syntax))
	case malformed:
		return s.Errorf("%w; %s", err, jsonAdvice(syntax))
	}
	return s.Errorf("%w", err)
}

// lineFeeder yields UTF-8 whose lines end in LF. A Read stops at the end of a line that is
// not blank, and a decoder reads only when it must, so line is where the decoder is.
type lineFeeder struct {
	source       *bufio.Reader
	limit, taken int
	line         int
	previous     rune  // 0 at the start of a file
	err          error // a decoder's More hides it, so it must come again
}

func (f *lineFeeder) Read(p []byte) (n int, err error) {
	if f.taken > f.limit {
		return 0, errors.New("an entry is far longer than any can be; look for a missing quote or bracket")
	}
	for blank := true; f.err == nil && n+utf8.UTFMax <= len(p); {
		r, ok := f.next()
		if !ok {
			continue
		}
		if n += utf8.EncodeRune(p[n:], r); r == '\n' && !blank {
			break
		}
		blank = blank && strings.ContainsRune(" \t\n", r)
	}
	if f.taken += n; n > 0 {
		return n, nil
	}
	return 0, f.err
}

// next reads a character, and reports whether to pass it on.
func (f *lineFeeder) next() (rune, bool) {
	r, size, err := f.source.ReadRune()
	if f.err = err; err != nil {
		return 0, false
	}
	previous := f.previous
	switch f.previous = r; {
	case r == '\n' && previous == '\r':
		return 0, false
	case previous == '\n' || previous == '\r':
		f.line++
	}
	switch {
	case r == 0, r == utf8.RuneError && size == 1:
		f.err = errors.New("this is not UTF-8 text; save the file as UTF-8, or unpack it if it is compressed")
		return 0, false
	case r == '\r':
		return '\n', true
	case r == '\ufeff' && (previous == 0 || previous == '\n' || previous == '\r'):
		f.previous = 0 // files that were joined have a mark each
		return 0, false
	}
	return r, true
}
