package dump

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/document"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// quorateEntry is a line of `quorate export`, `list -o json` or `get -o json`.
type quorateEntry struct {
	jsonv1.Key
	jsonv1.Value
	TTLMillis     *int64   `json:"ttl_ms"`
	TTLLeftMillis *int64   `json:"ttl_left_ms"`
	Lease         int64    `json:"lease"`
	Meta          []uint64 `json:"meta"`
	Flags         uint32   `json:"flags"`

	// These belong to the cluster that the key came from.
	Version       int64  `json:"version"`
	CreateVersion int64  `json:"create_version"`
	Writes        int64  `json:"writes"`
	Modified      string `json:"modified"`
	Session       string `json:"session"`
}

// ttlMillis returns nil for a key that has no TTL of its own.
func (e quorateEntry) ttlMillis() *int64 {
	if e.Lease != 0 {
		return nil
	}
	return cmp.Or(e.TTLMillis, e.TTLLeftMillis)
}

// Validate is called as the entry is read.
func (e quorateEntry) Validate() error {
	if ms := e.ttlMillis(); ms != nil && (*ms < 1 || *ms > pb.MaxTTLMillis) {
		return fmt.Errorf("the TTL is %d ms, and must be 1 ms to 100 years; for a permanent key, leave it out", *ms)
	}
	return jsonv1.Entry{Key: e.Key, Value: e.Value}.Validate()
}

func (r *reader) quorateEntry() error {
	var e quorateEntry
	line, err := document.Next(r.Stream, "an entry", &e)
	if err != nil {
		return err
	}
	put := client.PutRequest{Key: string(e.Key.Bytes()), Value: e.Value.Bytes(), Meta: e.Meta, Flags: e.Flags}
	if ms := e.ttlMillis(); ms != nil {
		put.TTL = time.Duration(*ms) * time.Millisecond
	}
	return r.yield(Entry{PutRequest: put, Leased: e.Lease != 0, Line: line})
}

// etcdEntry is etcd's KeyValue. An empty value is left out.
type etcdEntry struct {
	Key            []byte `json:"key"`
	Value          []byte `json:"value"`
	Lease          string `json:"lease"` // only its presence matters, and jq may have rounded it
	CreateRevision int64  `json:"create_revision"`
	ModRevision    int64  `json:"mod_revision"`
	Version        int64  `json:"version"`
}

func (r *reader) etcdResponse() error {
	return r.Object(func(field string) error {
		switch field {
		case "kvs":
			return r.List(r.etcdEntry)
		case "more":
			var more bool
			_, err := document.Next(r.Stream, field, &more)
			r.Partial = more
			return err
		case "header", "count":
			return r.Skip()
		}
		return r.Errorf("unknown field %.40q; the output of `etcdctl get` has header, kvs, more and count", field)
	})
}

func (r *reader) etcdEntry() error {
	var e etcdEntry
	line, err := document.Next(r.Stream, "an entry from etcd", &e)
	if err != nil {
		return err
	}
	r.etcdValues = r.etcdValues || len(e.Value) > 0
	r.Valueless = !r.etcdValues
	return r.yield(Entry{PutRequest: client.PutRequest{Key: string(e.Key), Value: e.Value}, Leased: e.Lease != "" && e.Lease != "0", Line: line})
}

// consulEntry is an item of Consul's export. Consul's import needs only the key.
type consulEntry struct {
	Key       string  `json:"key"`
	Flags     *uint64 `json:"flags"`
	Value     string  `json:"value"` // base64
	Namespace string  `json:"namespace"`
	Partition string  `json:"partition"`

	// Consul's HTTP API adds these.
	Session     string `json:"session"` // that holds the key as a lock
	LockIndex   uint64 `json:"lockindex"`
	CreateIndex uint64 `json:"createindex"`
	ModifyIndex uint64 `json:"modifyindex"`
}

// consulScope is the space within which Consul's keys are distinct.
type consulScope struct{ partition, namespace string }

const listAdvice = "a list is read as Consul's export, whose values are base64; for Quorate's, put one entry on each line, with no list around them"

func (r *reader) consulExport() error { return r.List(r.consulEntry) }

func (r *reader) consulEntry() error {
	var e consulEntry
	line, err := document.NextLoosely(r.Stream, "an entry from Consul", &e)
	if errors.Is(err, document.ErrUnknownField) {
		return fmt.Errorf("%w; %s", err, listAdvice)
	}
	if err != nil {
		return err
	}
	scope := consulScope{cmp.Or(e.Partition, "default"), cmp.Or(e.Namespace, "default")}
	if r.scope = cmp.Or(r.scope, &scope); scope != *r.scope {
		return fmt.Errorf("line %d: %.80q is in another namespace or partition than the keys before it, and could overwrite one; import each by itself", line, e.Key)
	}
	put := client.PutRequest{Key: e.Key}
	if put.Value, err = base64.StdEncoding.DecodeString(e.Value); err != nil {
		return fmt.Errorf("line %d: the value of %.80q is not base64; %s", line, e.Key, listAdvice)
	}
	switch {
	case e.Flags == nil:
		r.AssumedConsul = true
	case *e.Flags <= math.MaxUint32:
		put.Flags = uint32(*e.Flags)
	default:
		put.Meta = []uint64{*e.Flags}
		r.WideFlags++
	}
	return r.yield(Entry{PutRequest: put, Leased: e.Session != "", Line: line})
}
