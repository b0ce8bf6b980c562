// Package jsonv1 is Quorate's JSON, which is the same on the command line, over HTTP
// and in exports: one object a line. Later releases may add fields.
//
// It is importable because the server and the command line share it, and a Go program
// may use it to read their output. Its JSON and its Go names are both kept for good.
//
// The types are plain structs for encoding/json. Keys and values are bytes, and JSON
// has only text: [Key] and [Value] hold the rule that bridges the two.
//
// Whoever decodes a request must refuse unknown fields, since a misspelt condition
// would otherwise be dropped, and must call its Validate method before using it.
// Validate checks the shape alone. Limits are the server's to enforce.
package jsonv1
