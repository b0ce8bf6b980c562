// Package textfile reads text as people save it: with a byte-order mark, in UTF-16 or UTF-32,
// and with any kind of line end. It does not guess at a code page, since a wrong guess would
// change keys and values.
package textfile
