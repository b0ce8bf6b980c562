// Package wire encodes and decodes the protobuf messages that every call passes through: those
// of the Batch stream, of the log and of snapshots. It works on the standard generated structs,
// but uses no reflection, copies no bytes field, and allocates nested messages many at a time.
//
// Each message has a function such as [AppendCall] and a method such as [Decoder.Call]. They are
// in codec.pb.go, which `buf generate` writes with the plugin in the folder gen. The parts of a
// transaction's result also have a function such as [SizeEntry].
//
// A [Shape] measures what any protobuf message would cost to decode, and refuses one that has too
// many fields. A client's message must pass it before any decoder sees it.
//
// # Promises
//
//   - An Append function writes the bytes that proto.Marshal would, but for unknown fields.
//     Only reflection reaches those, and would move every message to the heap. It cannot fail:
//     where a string is not UTF-8, it writes U+FFFD.
//   - A Decoder accepts what proto.Unmarshal would, and gives an equal message, unknown fields
//     included. Like proto.Merge, it adds to what the message already has. The one exception is
//     that it refuses a message that contains itself more than 128 deep.
//
// A fuzz test holds both against the standard runtime.
//
// # The caller's duties
//
// The bytes fields of a decoded message point into the input, so the input must not change while
// they are in use. Keeping any part of a message keeps the input alive, and also other messages
// from the same Decoder: copy what is to be kept for long.
package wire
