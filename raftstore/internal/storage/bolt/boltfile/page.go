package boltfile

import (
	"bytes"
	"errors"
	"fmt"
)

const (
	pageHeaderBytes   = 16
	elementBytes      = 16
	bucketHeaderBytes = 16

	branchFlag = 0x01 // of a page
	leafFlag   = 0x02
	bucketFlag = 0x01 // of a leaf's element
)

// Record is a key and its value.
type Record struct {
	Key, Value []byte
	// Offset is where the value begins in the file.
	Offset int64
}

// element is an entry of a page.
type element struct {
	Record
	child  uint64 // in a branch: the page that begins with Key
	bucket bool   // in a leaf: Value is a bucket
}

// page is a branch or a leaf of a tree.
type page struct {
	leaf     bool
	elements []element
	used     int64 // bytes
}

// parsePage parses the page that lies at an offset of the file. bbolt packs keys and values
// without gaps, so a wrong count, position or size makes one begin in the wrong place.
func parsePage(data []byte, offset int64) (page, error) {
	if len(data) < pageHeaderBytes {
		return page{}, errors.New("it is shorter than its header")
	}
	flags, count := order.Uint16(data[8:]), int64(order.Uint16(data[10:]))
	p := page{leaf: flags == leafFlag, used: pageHeaderBytes + count*elementBytes}
	if !p.leaf && flags != branchFlag {
		return page{}, fmt.Errorf("it has the unknown type %#x", flags)
	}
	if p.used > int64(len(data)) {
		return page{}, fmt.Errorf("it has no room for %d elements", count)
	}
	for i := range count {
		var (
			at                        = pageHeaderBytes + i*elementBytes
			field                     = func(n int64) int64 { return int64(order.Uint32(data[at+4*n:])) }
			e                         element
			flags, start, keys, value int64
		)
		if p.leaf {
			flags, start, keys, value = field(0), at+field(1), field(2), field(3)
		} else {
			start, keys, e.child = at+field(0), field(1), order.Uint64(data[at+8:])
		}
		end := start + keys + value
		if start != p.used || end > int64(len(data)) || keys == 0 || flags > bucketFlag {
			return page{}, fmt.Errorf("element %d of %d is malformed", i+1, count)
		}
		e.Record = Record{Key: data[start : start+keys], Value: data[start+keys : end], Offset: offset + start + keys}
		if i > 0 && bytes.Compare(p.elements[i-1].Key, e.Key) >= 0 {
			return page{}, errors.New("its keys are out of order")
		}
		e.bucket = flags == bucketFlag
		p.elements, p.used = append(p.elements, e), end
	}
	return p, nil
}

// parseBucket returns the page at which a bucket's tree begins. A small bucket has none,
// and keeps its one leaf inline.
func parseBucket(e element) (root uint64, inline page, err error) {
	if !e.bucket || len(e.Value) < bucketHeaderBytes {
		return 0, page{}, errors.New("it is not a bucket")
	}
	root, rest := order.Uint64(e.Value), e.Value[bucketHeaderBytes:]
	if root == 0 {
		inline, err = parsePage(rest, e.Offset+bucketHeaderBytes)
	}
	if err == nil && (inline.used != int64(len(rest)) || root == 0 && !inline.leaf) {
		err = errors.New("its header does not fit its content")
	}
	return root, inline, err
}

// records returns what a leaf of a bucket holds.
func (p page) records() ([]Record, error) {
	records := make([]Record, len(p.elements))
	for i, e := range p.elements {
		if e.bucket {
			return nil, errors.New("a bucket holds a bucket")
		}
		records[i] = e.Record
	}
	return records, nil
}
