package storage

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/segment"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/watermark"
)

// firstReleaseAccepts reads a manifest as the first release does.
func firstReleaseAccepts(t *testing.T, path string) bool {
	var data struct {
		Format   uint32   `json:"format"`
		LogStore string   `json:"log_store"`
		Node     string   `json:"node_id"`
		Cluster  string   `json:"cluster_id,omitempty"`
		Members  []Member `json:"members,omitempty"`
		Checksum uint32   `json:"checksum"`
	}
	text, err := os.ReadFile(filepath.Join(path, ManifestFile))
	check(t, errors.Join(err, json.Unmarshal(text, &data)))
	stored := data.Checksum
	data.Checksum = 0
	text, err = json.Marshal(data)
	check(t, err)
	return data.Format == 1 && data.LogStore == "bbolt" && stored == frame.Checksum(nil, text)
}

func TestALogMovesWholeBothWaysAndLeavesNoCopy(t *testing.T) {
	path := memberDir(t, 2*copyChunkEntries+10)
	d := open(t, path, nil)
	want := logOf(t, d)
	if _, provisional := d.Manifest.LogStore(); !provisional || !firstReleaseAccepts(t, path) {
		t.Errorf("before any choice, provisional is %v, or the first release refuses the manifest", provisional)
	}
	for _, kind := range []LogStore{Bolt, Segment, Segment, Bolt, Segment} {
		check(t, moving(kind, 100)(d))
		segments, _ := filepath.Glob(filepath.Join(path, segment.Folder, "*")) // the pattern is sound
		if (len(segments) == 0) != (kind == Bolt) || (d.stores.db.Bounds().First == 0) != (kind == Segment) || firstReleaseAccepts(t, path) != (kind == Bolt) {
			t.Errorf("in %s it has %v, and raft.db %+v; or the first release misjudges it", kind, segments, d.stores.db.Bounds())
		}
		check(t, d.Close())
		d = open(t, path, nil)
		if got, provisional := d.Manifest.LogStore(); got != kind || provisional || d.Manifest.Doubt() != nil || !reflect.DeepEqual(logOf(t, d), want) {
			t.Errorf("after a move to %s it is in %s, and doubts %v; or its entries differ", kind, got, d.Manifest.Doubt())
		}
	}
}

func TestSegmentsAreNeverDiscardedForAManifestThatIsOldOrLost(t *testing.T) {
	path := t.TempDir()
	check(t, open(t, path, nil).Close())
	blank := capture(t, path)[ManifestFile]
	d := open(t, path, nil)
	appendEntries(t, d, 1, 3, 1)
	check(t, d.Manifest.Join("c1", nil, false))
	joined := capture(t, path)[ManifestFile]
	check(t, errors.Join(moving(Segment, 0)(d), d.Close()))
	moved := capture(t, path).with(watermark.FileName, nil)

	for name, manifest := range map[string][]byte{"blank": blank, "joined": joined, "missing": nil, "unreadable": []byte("{")} {
		moved.with(ManifestFile, manifest).write(t, path)
		expectRefusal(t, path, "manifest.json is damaged")
		s, err := Salvage(vfs.OS{}, path)
		check(t, err)
		saved := 0
		for _, err := range s.Entries() {
			check(t, err)
			saved++
		}
		check(t, s.Found(Member{ID: s.Manifest.Node()}, "", 0, func(at Position) error { return snapshotting(at.Index, at.Term)(s.dir) }))
		check(t, s.Close())
		d := open(t, path, nil)
		if kind, _ := d.Manifest.LogStore(); saved != 3 || kind != Segment {
			t.Errorf("with a manifest that is %s, %d entries were saved, and the new log is in %s", name, saved, kind)
		}
		check(t, d.Close())
	}
}

func TestADeletedSegmentIsMissed(t *testing.T) {
	path := memberDir(t, 3)
	d := open(t, path, nil)
	check(t, errors.Join(moving(Segment, 0)(d), d.Missing()))
	segments, err := filepath.Glob(filepath.Join(path, segment.Folder, "*.seg"))
	check(t, errors.Join(err, os.Remove(segments[0])))
	if d.Missing() == nil {
		t.Error("nothing is missing")
	}
}
