package textfile

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// wideEncodings are known by their byte-order mark. The mark of UTF-32 starts with that of UTF-16.
var wideEncodings = []struct {
	mark     string
	encoding encoding.Encoding
}{
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

// WideDecoder returns the decoder that the byte-order mark at the start of data calls for, or
// nil if the data should be UTF-8. It needs the first four bytes.
func WideDecoder(data []byte) *encoding.Decoder {
	for _, wide := range wideEncodings {
		if bytes.HasPrefix(data, []byte(wide.mark)) {
			return wide.encoding.NewDecoder()
		}
	}
	return nil
}

// Decode returns UTF-8 without a byte-order mark, whose lines end in LF.
func Decode(data []byte) (text []byte, err error) {
	text = data
	if wide := WideDecoder(data); wide != nil {
		if text, err = wide.Bytes(data); err != nil {
			return nil, err
		}
	}
	text = bytes.TrimLeft(text, "\ufeff")
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))

	number := 0
	for line := range bytes.Lines(text) {
		if number++; !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d: this is not UTF-8 text; save the file as UTF-8", number)
		}
	}
	return text, nil
}
