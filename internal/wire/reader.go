package wire

import (
	"encoding/binary"
	"errors"
	"math"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
)

var (
	errMalformed = errors.New("the message is not valid protobuf")
	errNotUTF8   = errors.New("a string in the message is not UTF-8")
	errTooDeep   = errors.New("transactions nest too deep in the message")
)

// reader reads the values of one message. After an error it has nothing left, and reads zeros.
type reader struct {
	rest []byte
	err  error
}

// check ends the reading if err is an error. The first one stands.
func (r *reader) check(err error) {
	if err != nil && r.err == nil {
		r.rest, r.err = nil, err
	}
}

// take returns the next n bytes. The functions of protowire give a negative n for an error.
func (r *reader) take(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.check(errMalformed)
		return nil
	}
	taken := r.rest[:n:n] // so that appending to it overwrites nothing
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) varint() uint64 {
	if b := r.rest; len(b) > 0 && b[0] < 0x80 {
		r.rest = b[1:]
		return uint64(b[0])
	}
	v, n := protowire.ConsumeVarint(r.rest)
	r.take(n)
	return v
}

func (r *reader) fixed64() uint64 {
	if b := r.take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

func (r *reader) bytes() []byte {
	n := r.varint()
	return r.take(int(min(n, math.MaxInt32)))
}

// bytesOrNil is bytes for a field in which empty and absent are the same.
func (r *reader) bytesOrNil() []byte {
	if b := r.bytes(); len(b) > 0 {
		return b
	}
	return nil
}

func (r *reader) text() []byte {
	b := r.bytes()
	if !utf8.Valid(b) {
		r.check(errNotUTF8)
	}
	return b
}

// skip returns the encoded value of a field whose tag was just read.
func (r *reader) skip(tag uint64) []byte {
	number, kind := protowire.DecodeTag(tag)
	if !number.IsValid() {
		r.check(errMalformed)
	}
	return r.take(protowire.ConsumeFieldValue(number, kind, r.rest))
}

func readPacked[T integer](r *reader, list []T) []T {
	packed := reader{rest: r.bytes()}
	for len(packed.rest) > 0 {
		list = append(list, T(packed.varint()))
	}
	r.check(packed.err)
	return list
}
