package frame

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"google.golang.org/protobuf/proto"
)

const headerBytes = 8

// ErrDamaged means that the bytes read are not the bytes that were written.
var ErrDamaged = errors.New("checksum mismatch")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum returns the CRC-32C of head followed by body.
func Checksum(head, body []byte) uint32 {
	return crc32.Update(crc32.Checksum(head, castagnoli), castagnoli, body)
}

// Append appends m to buf as one frame.
func Append(buf []byte, m proto.Message) ([]byte, error) {
	start := len(buf)
	out, err := proto.MarshalOptions{}.MarshalAppend(append(buf, make([]byte, headerBytes)...), m)
	if err != nil {
		return buf, err
	}
	seal(out[start:])
	return out, nil
}

// Write writes m as one frame.
func Write(w io.Writer, m proto.Message) error {
	buf, err := Append(nil, m)
	if err == nil {
		_, err = w.Write(buf)
	}
	return err
}

// Read reads one frame of at most limit bytes into m, and nothing beyond it.
func Read(r io.Reader, m proto.Message, limit int) error {
	_, err := ReadWith(r, nil, m, limit)
	return err
}

// ReadWith is Read through a buffer, which it returns for the next call.
func ReadWith(r io.Reader, buf []byte, m proto.Message, limit int) ([]byte, error) {
	payload, err := read(r, buf, limit)
	if err != nil {
		return nil, err
	}
	return payload, proto.Unmarshal(payload, m)
}

// seal fills in the header of a frame. The checksum covers the length, so a run
// of zeros is not a valid frame.
func seal(frame []byte) {
	binary.BigEndian.PutUint32(frame, uint32(len(frame)-headerBytes))
	binary.BigEndian.PutUint32(frame[4:], Checksum(frame[:4], frame[headerBytes:]))
}

// read returns the next payload, in buf if it fits.
func read(r io.Reader, buf []byte, limit int) ([]byte, error) {
	var header [headerBytes]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, err
	}
	size := int64(binary.BigEndian.Uint32(header[:]))
	if size > int64(limit) {
		return nil, fmt.Errorf("%w: a frame claims %d bytes", ErrDamaged, size)
	}
	if size > int64(cap(buf)) {
		buf = make([]byte, size)
	}
	buf = buf[:size]
	if _, err := io.ReadFull(r, buf); err != nil {
		return nil, err
	}
	if Checksum(header[:4], buf) != binary.BigEndian.Uint32(header[4:]) {
		return nil, ErrDamaged
	}
	return buf, nil
}
