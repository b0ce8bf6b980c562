package dump

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/document"
	"github.com/quorate-kv/quorate/internal/backupspec"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxEntryText fits the longest value with each byte as a six-character escape.
const maxEntryText = 8 * pb.MaxLargeValueBytes

// Entry is a key to write.
type Entry struct {
	client.PutRequest
	// Leased says that the key ended with a lease, which does not carry over.
	Leased bool
	// Line is where the entry starts, or 0 if it is not from a file.
	Line int
}

// Summary is what there is to say about a file as a whole.
type Summary struct {
	// Partial says that etcd left keys out of it.
	Partial bool
	// Valueless says that it is from etcd, and none of its keys has a value.
	Valueless bool
	// AssumedConsul says that it is a list that Consul would import, but did not write itself.
	AssumedConsul bool
	// WideFlags counts the keys from Consul whose flags did not fit, and are their meta.
	WideFlags int64
}

// reader reads one file.
type reader struct {
	*document.Stream
	Summary
	visit      func(Entry) error
	etcdValues bool         // a key from etcd has had a value
	scope      *consulScope // of the first key from Consul
}

var (
	looksLikeEtcd = regexp.MustCompile(`^\{\s*"(header|kvs|count|more)"`)
	// looksLikeJSON takes in comments, which the stream names as such.
	looksLikeJSON = regexp.MustCompile(`^(\{|//|/\*|#)`)
)

// Read calls visit for each entry in turn, and stops at the first error. Several files of
// one format may be joined.
func Read(file io.Reader, visit func(Entry) error) (Summary, error) {
	r := &reader{Stream: document.NewStream(file, maxEntryText), visit: visit}
	read := r.quorateEntry
	switch head := r.Head(); {
	case bytes.HasPrefix(head, []byte(backupspec.Magic)):
		return Summary{}, errors.New("this is a backup, not an export; `quorate restore` reads it")
	case bytes.HasPrefix(head, []byte("[")):
		read = r.consulExport
	case looksLikeEtcd.Match(head):
		read = r.etcdResponse
	case len(head) > 0 && !looksLikeJSON.Match(head) && head[0] >= ' ' && head[0] <= '~':
		first, _, _ := bytes.Cut(head, []byte("\n"))
		return Summary{}, fmt.Errorf("it starts with %.40q, which is no export; give the output of `quorate export`, `etcdctl get --prefix -w json` or `consul kv export`", first)
	}
	err := r.Each(read)
	return r.Summary, err
}

// yield passes on an entry that the cluster would accept.
func (r *reader) yield(e Entry) error {
	if err := e.check(); err != nil {
		return fmt.Errorf("line %d: %w", e.Line, err)
	}
	return r.visit(e)
}

// check refuses an entry that the cluster would not accept.
func (e Entry) check() error {
	var fault string
	switch {
	case len(e.Key) == 0 || len(e.Key) > pb.MaxKeyBytes:
		fault = fmt.Sprintf("is %d bytes long, and must be 1 to %d", len(e.Key), pb.MaxKeyBytes)
	case len(e.Value) > pb.MaxLargeValueBytes:
		fault = fmt.Sprintf("has a value of %d bytes, and the limit is %d (1.5 MiB)", len(e.Value), pb.MaxLargeValueBytes)
	case len(e.Meta) > pb.MaxMeta:
		fault = fmt.Sprintf("has %d numbers of meta, and the limit is %d", len(e.Meta), pb.MaxMeta)
	default:
		return nil
	}
	return fmt.Errorf("the key %.80q %s; change it, or take it out", e.Key, fault)
}
