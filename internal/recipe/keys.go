package recipe

import (
	"fmt"
	"net/url"
	"strconv"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Root is where all recipes keep their keys.
const Root = "quorate/"

// The keys of each recipe start with one of these.
const (
	lineRoot    = Root + "queue/"
	queueRoot   = Root + "work/"
	windowRoot  = Root + "rate/"
	bucketRoot  = Root + "bucket/"
	serviceRoot = Root + "service/"
	barrierRoot = Root + "barrier/"
	GroupRoot   = Root + "group/"
)

const (
	// MaxNameBytes is the length of the longest name of a recipe.
	MaxNameBytes = 255
	// DefaultTTL is how long a process that has died keeps what it holds.
	DefaultTTL = 20 * time.Second
)

// Escape makes a name one segment of a key, so that no name's keys lie among another's.
func Escape(name string) (string, error) {
	if name == "" || len(name) > MaxNameBytes {
		return "", invalid("the name is %d bytes long; give one of 1 to %d bytes", len(name), MaxNameBytes)
	}
	return url.PathEscape(name), nil
}

func invalid(format string, args ...any) error {
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, format, args...)
}

// numbered returns the key that a sequential put writes at a version.
func numbered(prefix string, version int64) string {
	return fmt.Sprintf("%s%0*d", prefix, pb.SequentialDigits, version)
}

// numberAt returns the version that a key has from an offset on, or 0.
func numberAt(key []byte, offset int) int64 {
	n, _ := strconv.ParseInt(string(key[min(offset, len(key)):min(offset+pb.SequentialDigits, len(key))]), 10, 64)
	return n
}

func under(prefix string) *pb.KeyRange { return pb.PrefixRange([]byte(prefix)) }

func between(start, end string) *pb.KeyRange {
	return &pb.KeyRange{Start: []byte(start), End: []byte(end)}
}

// after returns the first key past key.
func after(key string) string { return key + "\x00" }
