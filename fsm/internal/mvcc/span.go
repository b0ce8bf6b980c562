package mvcc

import (
	"cmp"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// endOfKeys sorts after every valid key, so that every span has an end.
var endOfKeys = strings.Repeat("\xff", pb.MaxKeyBytes+pb.SequentialDigits+1)

// Span is the keys from Start up to, but without, End.
type Span struct{ Start, End string }

// RangeSpan returns the span of a range. Nil means all keys.
func RangeSpan(r *pb.KeyRange) Span {
	return Span{string(r.GetStart()), cmp.Or(string(r.GetEnd()), endOfKeys)}
}

// KeySpan returns the span that holds one key.
func KeySpan(key string) Span { return Span{key, key + "\x00"} }

// Contains reports whether a key is in s.
func (s Span) Contains(key string) bool { return s.Start <= key && key < s.End }

// IsOneKey reports whether s can hold only one key.
func (s Span) IsOneKey() bool { return s == KeySpan(s.Start) }
