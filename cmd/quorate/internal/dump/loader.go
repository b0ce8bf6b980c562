package dump

import (
	"context"
	"time"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// batchBytes is how much data closes a batch. With one more entry, and what is around
// each, that is still well within a request.
const batchBytes = 1 << 20

// Loader writes entries to a cluster in order, a transaction to a batch. It holds one
// batch at a time, and is of no more use after an error.
type Loader struct {
	client       *client.Client
	timeout      time.Duration
	pending      []Entry
	pendingBytes int
	written      int64
}

// NewLoader returns a loader that gives each batch timeout to commit.
func NewLoader(c *client.Client, timeout time.Duration) *Loader {
	return &Loader{client: c, timeout: timeout}
}

// Add puts e in the batch, and writes that if it is full.
func (l *Loader) Add(ctx context.Context, e Entry) error {
	l.pending, l.pendingBytes = append(l.pending, e), l.pendingBytes+len(e.Key)+len(e.Value)
	if len(l.pending) < pb.MaxTxnItems && l.pendingBytes < batchBytes {
		return nil
	}
	return l.Flush(ctx)
}

// Flush writes what is pending.
func (l *Loader) Flush(ctx context.Context) error {
	if len(l.pending) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, l.timeout)
	defer cancel()
	txn := l.client.NewTransaction()
	for _, e := range l.pending {
		if len(e.Value) > pb.MaxValueBytes {
			txn.Then(client.OpPutLarge(e.PutRequest))
		} else {
			txn.Then(client.OpPutWith(e.PutRequest))
		}
	}
	if _, err := txn.Commit(ctx); err != nil {
		return err
	}
	l.written += int64(len(l.pending))
	l.pending, l.pendingBytes = l.pending[:0], 0
	return nil
}

// Written counts the entries that are known to be written.
func (l *Loader) Written() int64 { return l.written }

// Pending returns the entries after those. If a batch has failed, they are that batch.
func (l *Loader) Pending() []Entry { return l.pending }
