package frame

import (
	"errors"
	"io"
)

// chunkBytes is the payload of every frame of a stream but the last two. It is
// part of the snapshot format.
const chunkBytes = 256 << 10

// Writer writes a stream of any length as frames, ended by an empty one.
type Writer struct {
	w     io.Writer
	frame []byte
}

// NewWriter returns a Writer on w.
func NewWriter(w io.Writer) *Writer {
	return &Writer{w: w, frame: make([]byte, headerBytes, headerBytes+chunkBytes)}
}

func (w *Writer) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), cap(w.frame)-len(w.frame))
		w.frame, rest = append(w.frame, rest[:n]...), rest[n:]
		if len(w.frame) == cap(w.frame) {
			if err := w.writeFrame(); err != nil {
				return len(p) - len(rest), err
			}
		}
	}
	return len(p), nil
}

// End marks the stream as complete.
func (w *Writer) End() error {
	if len(w.frame) > headerBytes {
		if err := w.writeFrame(); err != nil {
			return err
		}
	}
	return w.writeFrame()
}

func (w *Writer) writeFrame() error {
	seal(w.frame)
	_, err := w.w.Write(w.frame)
	w.frame = w.frame[:headerBytes]
	return err
}

// StreamSize returns the length of the stream that a Writer wrote as framed bytes.
func StreamSize(framed int64) int64 {
	const full = headerBytes + chunkBytes
	framed -= headerBytes
	return framed - (framed+full-1)/full*headerBytes
}

// Reader reads what a Writer wrote. It returns io.EOF only at a proper end.
type Reader struct {
	r         io.Reader
	buf, rest []byte
	err       error
}

// NewReader returns a Reader on r.
func NewReader(r io.Reader) *Reader { return &Reader{r: r} }

func (r *Reader) Read(p []byte) (int, error) {
	if len(r.rest) == 0 && r.err == nil {
		r.buf, r.err = read(r.r, r.buf, chunkBytes)
		r.rest = r.buf
		if errors.Is(r.err, io.EOF) {
			r.err = io.ErrUnexpectedEOF
		} else if r.err == nil && len(r.buf) == 0 {
			r.err = io.EOF
		}
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, r.err
}
