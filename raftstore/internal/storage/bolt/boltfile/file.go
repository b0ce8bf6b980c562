package boltfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
)

// firstPage is the first page after the two meta pages.
const firstPage = 2

// File is a bbolt file, as one transaction left it.
type File struct {
	r         io.ReaderAt
	meta      Meta
	pageBytes int64
	pages     uint64 // how many can be read
	reached   []bool // by page: Walk found it in the tree
}

// New returns the file that meta describes. With the zero Meta there is no tree to walk,
// and every page is left for Unreached.
func New(r io.ReaderAt, size int64, meta Meta) *File {
	f := &File{r: r, meta: meta, pageBytes: cmp.Or(meta.pageBytes(), int64(os.Getpagesize()))}
	f.pages = uint64(size / f.pageBytes)
	f.reached = make([]bool, f.pages)
	return f
}

// Walk checks the tree, and calls visit with each leaf of each bucket, in the order of their
// keys. It goes on past a page that is damaged, and returns the first error.
func (f *File) Walk(visit func(bucket string, leaf []Record)) error {
	var err error
	if f.meta.pages() > f.pages {
		err = fmt.Errorf("it is cut short, at %d of its %d pages", f.pages, f.meta.pages())
	}
	root, rootErr := f.reach(f.meta.root())
	if rootErr != nil {
		return cmp.Or(err, rootErr)
	}
	for _, e := range root.elements {
		name := string(e.Key)
		if bucketErr := f.walkBucket(e, func(leaf []Record) { visit(name, leaf) }); bucketErr != nil && err == nil {
			err = fmt.Errorf("bucket %q: %w", name, bucketErr)
		}
	}
	return err
}

func (f *File) walkBucket(e element, visit func([]Record)) error {
	root, inline, err := parseBucket(e)
	switch {
	case err != nil:
		return err
	case root == 0:
		return visitLeaf(inline, visit)
	}
	return f.walkPage(root, nil, nil, visit)
}

// walkPage walks the subtree at a page. Unless they are nil, its first key must be first, as
// bbolt takes for granted when it rewrites the page, and all its keys must be below limit.
func (f *File) walkPage(id uint64, first, limit []byte, visit func([]Record)) error {
	p, err := f.reach(id)
	switch n := len(p.elements); {
	case err != nil:
		return err
	case n == 0:
		return fmt.Errorf("page %d is empty", id)
	case first != nil && !bytes.Equal(p.elements[0].Key, first), limit != nil && bytes.Compare(p.elements[n-1].Key, limit) >= 0:
		f.reached[id] = false // it may be sound, and its parent not
		return fmt.Errorf("page %d has other keys than its parent says", id)
	case p.leaf:
		return visitLeaf(p, visit)
	}
	for i, e := range p.elements {
		next := limit
		if i+1 < len(p.elements) {
			next = p.elements[i+1].Key
		}
		err = cmp.Or(err, f.walkPage(e.child, e.Key, next, visit))
	}
	return err
}

func visitLeaf(p page, visit func([]Record)) error {
	records, err := p.records()
	if err == nil {
		visit(records)
	}
	return err
}

// reach reads a page of the tree, which no other part of the tree may overlap.
func (f *File) reach(id uint64) (page, error) {
	p, span, err := f.read(id, min(f.pages, f.meta.pages()))
	if err != nil {
		return page{}, fmt.Errorf("page %d: %w", id, err)
	}
	for i := id; i < id+span; i++ {
		if f.reached[i] {
			return page{}, fmt.Errorf("page %d is used twice", i)
		}
		f.reached[i] = true
	}
	return p, nil
}

// read returns a page that ends before the page end, and how many pages it spans.
func (f *File) read(id, end uint64) (p page, span uint64, err error) {
	if id < firstPage || id >= end {
		return page{}, 0, errors.New("it is outside the file")
	}
	offset := int64(id) * f.pageBytes
	var header [pageHeaderBytes]byte
	if _, err := f.r.ReadAt(header[:], offset); err != nil {
		return page{}, 0, err
	}
	span = 1 + uint64(order.Uint32(header[12:]))
	if order.Uint64(header[:]) != id || id+span > end {
		return page{}, 0, errors.New("its header is malformed")
	}
	data := make([]byte, int64(span)*f.pageBytes)
	if _, err := f.r.ReadAt(data, offset); err != nil {
		return page{}, 0, err
	}
	p, err = parsePage(data, offset)
	return p, span, err
}

// Unreached calls visit with every sound leaf that Walk did not find in the tree. Those are
// leaves that later transactions replaced, those of a transaction that never finished, and
// those that damage has cut off from the tree. Which bucket one belongs to is not known.
// With all, it also looks at the pages that the file has gained since its Meta.
func (f *File) Unreached(all bool, visit func(leaf []Record)) {
	end := f.pages
	if !all {
		end = min(end, f.meta.pages())
	}
	for id := uint64(firstPage); id < end; id++ {
		if f.reached[id] {
			continue
		}
		p, _, err := f.read(id, end)
		if err != nil || !p.leaf || visitLeaf(p, visit) == nil {
			continue
		}
		for _, e := range p.elements { // it was the root, with the small buckets inline
			if root, inline, err := parseBucket(e); err == nil && root == 0 {
				_ = visitLeaf(inline, visit) // what is not sound is passed over
			}
		}
	}
}
