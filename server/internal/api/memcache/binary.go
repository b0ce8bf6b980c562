package memcache

import (
	"encoding/binary"
	"io"
)

// What it takes to refuse a request of the binary protocol in a way that its clients read.
const (
	binaryRequest      = 0x80
	binaryResponse     = 0x81
	binaryNotSupported = 0x83

	noBinary = "Quorate does not speak the binary protocol; set the client to the text protocol"
)

type binaryHeader struct {
	Magic, Opcode          uint8
	KeyBytes               uint16
	ExtrasBytes, ValueType uint8
	Status                 uint16
	BodyBytes, Opaque      uint32
	Token                  uint64
}

func refuseBinary(r io.Reader, w io.Writer) error {
	var request binaryHeader
	if err := binary.Read(r, binary.BigEndian, &request); err != nil {
		return err
	}
	err := binary.Write(w, binary.BigEndian, binaryHeader{
		Magic: binaryResponse, Opcode: request.Opcode, Opaque: request.Opaque,
		Status: binaryNotSupported, BodyBytes: uint32(len(noBinary)),
	})
	if err == nil {
		_, err = io.WriteString(w, noBinary)
	}
	return err
}
