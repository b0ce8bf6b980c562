package wire

import "google.golang.org/protobuf/encoding/protowire"

// Each of these returns how many bytes its twin in append.go appends.

func sizeVarint[T integer](v T) int { return protowire.SizeVarint(uint64(v)) }

func sizeBytes(v []byte) int { return sizeFramed(len(v)) }

func sizePacked[T integer](list []T) (n int) {
	for _, v := range list {
		n += sizeVarint(v)
	}
	return sizeFramed(n)
}

// sizeFramed returns the size of n bytes and the length before them.
func sizeFramed(n int) int { return protowire.SizeBytes(n) }
