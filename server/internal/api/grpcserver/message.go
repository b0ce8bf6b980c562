package grpcserver

import (
	"bytes"
	"compress/gzip"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/protoadapt"
)

// prefixBytes precede each message: whether it is compressed, and its length.
const prefixBytes = 5

// messageOf takes what any generated service passes to a stream.
func messageOf(v any) proto.Message {
	if m, ok := v.(proto.Message); ok {
		return m
	}
	return protoadapt.MessageV2Of(v.(protoadapt.MessageV1))
}

var deflaters = sync.Pool{New: func() any { return gzip.NewWriter(nil) }}

// deflate compresses a message.
func deflate(parts [][]byte) []byte {
	var compressed bytes.Buffer
	w := deflaters.Get().(*gzip.Writer)
	w.Reset(&compressed)
	for _, part := range parts {
		_, _ = w.Write(part) // to a bytes.Buffer
	}
	_ = w.Close()
	w.Reset(nil)
	deflaters.Put(w)
	return compressed.Bytes()
}
