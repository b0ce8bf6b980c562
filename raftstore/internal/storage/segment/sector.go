package segment

import (
	"encoding/binary"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
)

// A sector is what a disk writes whole or not at all. Numbers are little-endian.
//
//	 0  4  the CRC-32C of the rest, XORed with the sector's number within its file
//	 4  8  the salt: the number of the segment, or 0 in a blank sector
//	12  4  the block at which the sector's write starts
//	16  4  the length of that write's record
//	20     the next bytes of the record, or zeros after its end
const (
	sectorBytes  = 512
	stampBytes   = 20
	payloadBytes = sectorBytes - stampBytes
	blockBytes   = vfs.BlockBytes
)

var order = binary.LittleEndian

// stamp is what all sectors of one write have in common. The zero stamp is that of blank sectors.
type stamp struct {
	salt   uint64
	start  int64 // in bytes
	length int
}

// sectorsFor returns how many sectors so many bytes of a record take.
func sectorsFor(length int) int { return (length + payloadBytes - 1) / payloadBytes }

// writeBytes returns the size of the write for a record of this length.
func writeBytes(length int) int64 { return wholeBlocks(int64(sectorsFor(length)) * sectorBytes) }

func wholeBlocks(bytes int64) int64 { return (bytes + blockBytes - 1) / blockBytes * blockBytes }

func checksum(sector []byte, offset int64) uint32 {
	return frame.Checksum(sector[4:sectorBytes], nil) ^ uint32(offset/sectorBytes)
}

// readStamp returns the stamp of the sector with which data starts, if that was written for offset.
func readStamp(data []byte, offset int64) (_ stamp, sound bool) {
	if len(data) < sectorBytes || order.Uint32(data) != checksum(data, offset) {
		return stamp{}, false
	}
	return stamp{order.Uint64(data[4:]), int64(order.Uint32(data[12:])) * blockBytes, int(order.Uint32(data[16:]))}, true
}

// sectors are consecutive sectors, whose payloads are addressed as if they had nothing between them.
type sectors []byte

// payload returns the rest of the sector that has the byte at of the payloads.
func (s sectors) payload(at int) []byte {
	return s[at/payloadBytes*sectorBytes:][stampBytes+at%payloadBytes : sectorBytes]
}

// put copies p into the payloads, and returns where it ends.
func (s sectors) put(at int, p []byte) int {
	for len(p) > 0 {
		n := copy(s.payload(at), p)
		at, p = at+n, p[n:]
	}
	return at
}

// get fills p from the payloads.
func (s sectors) get(at int, p []byte) {
	for len(p) > 0 {
		n := copy(p, s.payload(at))
		at, p = at+n, p[n:]
	}
}

// stamp completes sectors that are to be written at offset.
func (s sectors) stamp(with stamp, offset int64) {
	for ; len(s) > 0; s, offset = s[sectorBytes:], offset+sectorBytes {
		order.PutUint64(s[4:], with.salt)
		order.PutUint32(s[12:], uint32(with.start/blockBytes))
		order.PutUint32(s[16:], uint32(with.length))
		order.PutUint32(s, checksum(s, offset))
	}
}
