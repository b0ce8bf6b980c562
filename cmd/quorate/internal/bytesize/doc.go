// Package bytesize reads and writes sizes such as 4GiB.
package bytesize
