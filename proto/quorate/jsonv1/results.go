package jsonv1

import (
	"cmp"
	"encoding/json"
	"io"
	"time"
)

// NewEncoder returns an encoder that writes one object a line, and leaves <, > and & as they are.
func NewEncoder(w io.Writer) *json.Encoder {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder
}

// The statuses of a [Write], a [TxnResult] and an [Error].
const (
	StatusSuccess         = "SUCCESS"
	StatusVersionMismatch = "VERSION_MISMATCH"
	StatusKeyNotFound     = "KEY_NOT_FOUND"
	StatusConditionNotMet = "CONDITION_NOT_MET" // of a transaction only
	StatusError           = "ERROR"
)

// Entry is a key with all that is stored under it. Where values were not asked for, it has none.
type Entry struct {
	Key
	Value
	Version       int64 `json:"version,omitzero"`
	CreateVersion int64 `json:"create_version,omitzero"`
	// TTLMillis is the full length of the key's own TTL, and TTLLeftMillis the time
	// left on that TTL or on its lease.
	TTLMillis     int64     `json:"ttl_ms,omitzero"`
	TTLLeftMillis int64     `json:"ttl_left_ms,omitzero"`
	Lease         int64     `json:"lease,omitzero"`
	Meta          []uint64  `json:"meta,omitempty"`
	Flags         uint32    `json:"flags,omitzero"`
	Writes        int64     `json:"writes,omitzero"`
	Modified      time.Time `json:"modified,omitzero"`
	// Folder marks an item of a listing that has only a key, which ends in the delimiter.
	Folder bool `json:"folder,omitzero"`
}

// Validate checks an entry that was read back, as from an export.
func (e Entry) Validate() error {
	return cmp.Or(field(e.Key).required("key"), field(e.Value).required("value"))
}

// Write is the result of a put, CAS, delete, touch or add.
type Write struct {
	Status string `json:"status"`
	// Version is that of the write. After a touch it is the one that the key keeps.
	Version int64 `json:"version,omitzero"`
	// Current comes with [StatusVersionMismatch].
	Current *Entry `json:"current,omitzero"`
	// Sum is the counter after an add.
	Sum *int64 `json:"sum,omitzero"`
	// Deleted counts the keys of a delete, and Previous has their entries if asked for.
	Deleted  *int64  `json:"deleted,omitzero"`
	Previous []Entry `json:"previous,omitempty"`
	Session  string  `json:"session,omitzero"`
}

// Event is one change to one key. After a delete or an expiry, its entry has only the
// key and the version of that change.
type Event struct {
	// Type is "put", "delete" or "expire".
	Type string `json:"type"`
	Entry
	Previous *Entry `json:"previous,omitzero"`
	// Time is when it happened, and By the name of the credential that made it. Only history has them.
	Time time.Time `json:"time,omitzero"`
	By   string    `json:"by,omitzero"`
}

// Lease is the state of a lease.
type Lease struct {
	ID            int64 `json:"lease"`
	TTLMillis     int64 `json:"ttl_ms"`
	TTLLeftMillis int64 `json:"ttl_left_ms"`
	KeyCount      int64 `json:"key_count"`
	// Keys has the first of those keys, when the lease is inspected.
	Keys    []Key  `json:"keys,omitempty"`
	Session string `json:"session,omitzero"`
}

// Error is a request that failed.
type Error struct {
	// Status is [StatusError].
	Status string `json:"status"`
	// Code is the name of the wire API's ErrorCode without its prefix, such as
	// "UNAVAILABLE", or the status of a result that is reported as a failure.
	Code    string `json:"code"`
	Message string `json:"message"`
	// Version and Session name the committed write, with "NOT_ON_ALL_REPLICAS".
	Version int64  `json:"version,omitzero"`
	Session string `json:"session,omitzero"`
	// Current is the counter as it stands, with "OUT_OF_BOUNDS".
	Current *Entry `json:"current,omitzero"`
}

// TxnResult says which branch of a transaction ran, and what it returned.
type TxnResult struct {
	// Status is [StatusSuccess] or [StatusConditionNotMet].
	Status string `json:"status"`
	// Version is the cluster's version afterwards, which the keys that changed share.
	Version int64            `json:"version"`
	Failed  *FailedCondition `json:"failed,omitzero"`
	// Results has one result for each operation of the branch.
	Results []Result `json:"results"`
	Session string   `json:"session,omitzero"`
}

// FailedCondition is the first condition that did not hold.
type FailedCondition struct {
	// Position is its place among the conditions, from 0.
	Position int `json:"position"`
	// Key is the condition's. For a span it is the first key that failed, or else the span's start.
	Key
	// Current is the entry that it was held against, unless the key was absent.
	Current *Entry `json:"current,omitzero"`
}

// Result is what one operation of a transaction returned.
type Result struct {
	// Entry is what a get read, an add wrote, or a touch touched (without its value).
	// After a put it has the key and the version. It is left out for an absent key.
	Entry *Entry `json:"entry,omitzero"`
	// Items has the page that a list read, and More says that there are others.
	Items []Entry `json:"items,omitempty"`
	More  bool    `json:"more,omitzero"`
	// Count is how many items a list has, or how many keys a delete removed.
	Count *int64 `json:"count,omitzero"`
	// Previous has the entries that a delete removed, if asked for.
	Previous []Entry `json:"previous,omitempty"`
	// Sum is the counter after an add.
	Sum *int64 `json:"sum,omitzero"`
}
