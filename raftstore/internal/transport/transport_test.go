package transport

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"
)

// The library falls back to plain appends only on this very error.
func TestTheLibrarysPipelineAndTransferAreDeclined(t *testing.T) {
	transport := New(t.Context(), "a", nil, nil)
	if _, err := transport.AppendEntriesPipeline("b", "b"); !errors.Is(err, raft.ErrPipelineReplicationNotSupported) {
		t.Errorf("a pipeline: got %v", err)
	}
	if err := transport.TimeoutNow("b", "b", new(raft.TimeoutNowRequest), new(raft.TimeoutNowResponse)); err == nil {
		t.Error("the library's leadership transfer was carried out")
	}
}
