package wire

import (
	"encoding/binary"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
)

// integer is any type that protobuf writes as a plain varint. A negative one takes ten bytes.
type integer interface {
	~int32 | ~int64 | ~uint32 | ~uint64
}

func appendVarint[T integer](b []byte, v T) []byte { return binary.AppendUvarint(b, uint64(v)) }

func appendBool(b []byte, v bool) []byte {
	if v {
		return append(b, 1)
	}
	return append(b, 0)
}

func appendFixed64(b []byte, v uint64) []byte { return binary.LittleEndian.AppendUint64(b, v) }

func appendBytes(b, v []byte) []byte { return append(appendVarint(b, uint64(len(v))), v...) }

func appendString(b []byte, v string) []byte {
	if !utf8.ValidString(v) {
		v = strings.ToValidUTF8(v, string(utf8.RuneError))
	}
	return append(appendVarint(b, uint64(len(v))), v...)
}

func appendPacked[T integer](b []byte, list []T) []byte {
	start := len(b) + 1
	b = append(b, 0)
	for _, v := range list {
		b = appendVarint(b, v)
	}
	return putLength(b, start)
}

// putLength writes the length of b[start:] before it, where one byte was left for that. Moving a
// longer field up costs less than a pass to measure every field first.
func putLength(b []byte, start int) []byte {
	n := len(b) - start
	if n < 0x80 {
		b[start-1] = byte(n)
		return b
	}
	extra := protowire.SizeVarint(uint64(n)) - 1
	b = append(b, make([]byte, extra)...)
	copy(b[start+extra:], b[start:start+n])
	binary.PutUvarint(b[start-1:], uint64(n))
	return b
}
