package client

import (
	"slices"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Entry is a key with all that is stored under it.
type Entry struct {
	Key   string
	Value []byte
	// Version is that of the command that last wrote the key. Versions come from
	// one cluster-wide counter and are never given twice, so they can fence.
	Version int64
	// CreateVersion is that of the command that created the key.
	CreateVersion int64
	// Writes counts the writes since the key was created, that one included.
	Writes int64
	// Modified is the cluster time of the last write.
	Modified time.Time
	// TTL is the full length of the key's own TTL, or 0 if it has none.
	TTL time.Duration
	// TTLLeft is the time left on the key's TTL or lease.
	TTLLeft time.Duration
	// Lease is the lease that the key ends with, or 0.
	Lease LeaseID
	// Meta is up to 32 numbers for the application. Conditions can compare them.
	Meta []uint64
	// Flags is bits for the application.
	Flags uint32
}

// entryOf copies an entry, which may be part of a reply whose memory is used again.
func entryOf(e *pb.Entry) Entry {
	entry := Entry{
		Key:           string(e.GetKey()),
		Value:         slices.Clone(e.GetValue()),
		Version:       e.GetVersion(),
		CreateVersion: e.GetCreateVersion(),
		Writes:        e.GetWrites(),
		TTL:           fromMillis(e.GetTtlMs()),
		TTLLeft:       fromMillis(e.GetTtlLeftMs()),
		Lease:         LeaseID(e.GetLease()),
		Meta:          slices.Clone(e.GetMeta()),
		Flags:         e.GetFlags(),
	}
	if us := e.GetModifiedUs(); us != 0 {
		entry.Modified = time.UnixMicro(us)
	}
	return entry
}

func entriesOf(wire []*pb.Entry) []Entry {
	var entries []Entry
	for _, e := range wire {
		entries = append(entries, entryOf(e))
	}
	return entries
}
