// Package output prints results, notes and errors, as text or as JSON.
//
// Results go to standard output, and all else to standard error. Keys and values are arbitrary
// bytes, so rows, notes and errors escape whatever could drive a terminal or break a line.
//
// A [Printer] holds results back. Whoever made it must call [Printer.Flush], which is the one
// place where a failure to write shows. It is not safe for concurrent use, except for notes.
package output
