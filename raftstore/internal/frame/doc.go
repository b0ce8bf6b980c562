// Package frame puts a length and a checksum around bytes, for snapshot files and
// for the connections between nodes. No byte is handed on before it is verified.
package frame
