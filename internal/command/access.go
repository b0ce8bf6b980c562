package command

import pb "github.com/quorate-kv/quorate/proto/quorate/v1"

// Rights is what a caller must be allowed to do with some keys.
type Rights uint8

// The rights that an access can need.
const (
	Read Rights = iota
	ReadOrWrite
	Write
	WriteAndRead
)

// Shape is the way in which an access names its keys.
type Shape uint8

// The shapes.
const (
	OneKey        Shape = iota
	SequentialKey       // one key, made of a prefix and the version of the write
	KeyRange
)

// Access is the use that one condition or operation makes of keys.
type Access struct {
	Keys
	// Needs is the rights that the caller must have on all of the keys.
	Needs Rights
	// Past reports whether it is to earlier versions, and so meets no live key.
	Past bool
}

// Writes reports whether the access can change live keys.
func (a Access) Writes() bool { return (a.Needs == Write || a.Needs == WriteAndRead) && !a.Past }

// Keys is a key or a range. It shares memory with the command.
type Keys struct {
	Shape Shape
	// Key is the key of OneKey, or the prefix of SequentialKey.
	Key    []byte
	bounds *pb.KeyRange
}

func oneKey(key []byte) Keys { return Keys{Shape: OneKey, Key: key} }

// KeysIn returns the keys of a range. Nil means all keys.
func KeysIn(bounds *pb.KeyRange) Keys { return Keys{Shape: KeyRange, bounds: bounds} }

// Range returns a range that holds the keys, whatever their shape. Nil means all keys.
func (k Keys) Range() *pb.KeyRange {
	switch k.Shape {
	case OneKey:
		return pb.SingleKeyRange(k.Key)
	case SequentialKey:
		return pb.PrefixRange(k.Key)
	}
	return k.bounds
}
