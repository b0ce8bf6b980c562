package memcache

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// bufferBytes is the size of a connection's buffers, and the longest line of most commands.
	bufferBytes = 4 << 10
	// maxLineBytes is the longest line of a retrieval, which may name many keys.
	maxLineBytes = 1 << 20
)

const (
	lineEnd = "\r\n"

	badChunk    = "CLIENT_ERROR bad data chunk"
	lineTooLong = "CLIENT_ERROR line too long: the limit is 1 MiB for get, gets, gat and gats, and 4 KiB for other commands"
	tooLarge    = "SERVER_ERROR object too large for cache"
	noRoomData  = "SERVER_ERROR out of memory storing object"
	noRoomLine  = "SERVER_ERROR out of memory reading request"
)

// input cuts a client's bytes into commands.
type input struct {
	*bufio.Reader
	// reserve is asked before that many bytes are taken in, at most once a command.
	reserve func(bytes int) bool
}

// next returns the next command, with its data. It fails only if reading does.
func (in input) next() (command, error) {
	line, err := in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return in.long(line)
	}
	if err != nil {
		return command{}, err
	}
	c := parseLine(line)
	if c.hasBlock {
		err = in.block(&c)
	}
	return c, err
}

func parseLine(line []byte) command {
	return parse(strings.TrimSuffix(string(line[:len(line)-1]), "\r"))
}

// long reads on from the start of a line that has filled the buffer.
func (in input) long(start []byte) (command, error) {
	if verb, rest := cutWord(string(start)); !isRetrieval(verb) || rest == "" {
		return command{refusal: lineTooLong, last: true}, nil
	}
	if !in.reserve(maxLineBytes) {
		return command{refusal: noRoomLine, last: true}, nil
	}
	for line := bytes.Clone(start); len(line) < maxLineBytes; {
		more, err := in.ReadSlice('\n')
		line = append(line, more...)
		if err == nil {
			return parseLine(line), nil
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return command{}, err
		}
	}
	return command{refusal: lineTooLong, last: true}, nil
}

// block reads a command's data block, or skips it if the command is refused.
func (in input) block(c *command) error {
	size := c.size + len(lineEnd)
	switch {
	case c.refusal != "":
	case c.size > pb.MaxValueBytes:
		c.refusal = tooLarge
	case !in.reserve(c.size):
		c.refusal = noRoomData
	default:
		block := make([]byte, size)
		_, err := io.ReadFull(in, block)
		var ended bool
		if c.data, ended = bytes.CutSuffix(block, []byte(lineEnd)); !ended {
			c.refusal = badChunk
		}
		return err
	}
	_, err := in.Discard(size)
	return err
}
