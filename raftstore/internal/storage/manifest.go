package storage

import (
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync/atomic"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

const (
	// ManifestFile is the name of the manifest in its directory.
	ManifestFile   = "manifest.json"
	manifestFormat = 1
	// manifestFsyncs is how many it takes to replace the manifest.
	manifestFsyncs = 2
	// maxListed bounds the address book, in which former members linger.
	maxListed = 64
)

// Member is a node's identity, and where it was last known to be.
type Member struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	Address     string `json:"address"`
	PeerAddress string `json:"peer_address"`
}

// Doubt says that a directory may have lost its newest entries or its last vote.
type Doubt = logstore.Doubt

type manifestData struct {
	Format   uint32   `json:"format"`
	LogStore LogStore `json:"log_store"`
	Node     string   `json:"node_id"`
	Cluster  string   `json:"cluster_id,omitempty"`
	Founding bool     `json:"founding,omitempty"` // see Salvaged.Found
	Members  []Member `json:"members,omitempty"`
	Doubt    *Doubt   `json:"doubt,omitempty"`
	Checksum uint32   `json:"checksum"`
	// Provisional is set from when the node is blank until its log store is chosen. The checksum
	// leaves it out, so that the first release accepts the manifest. No data depends on it.
	Provisional bool `json:"log_store_provisional,omitempty"`
	// Promised is the one cluster that a blank node will found. The checksum leaves it out for the
	// same reason. If it is damaged, the node has promised what no other has, and promises again.
	Promised string `json:"promised_cluster_id,omitempty"`
	// Founder says that the node is one of its cluster's first members. The first release does not
	// record that, and drops the field, which the checksum leaves out too.
	Founder bool `json:"founder,omitempty"`
}

// sum covers what the fields say, not how the file is laid out.
func (d manifestData) sum() uint32 {
	d.Checksum, d.Provisional, d.Promised, d.Founder = 0, false, "", false
	text, _ := json.Marshal(d) // plain fields never fail
	return frame.Checksum(nil, text)
}

// sumFitsKnownFormat reports whether the checksum would hold with a format and a log store that
// this release knows. Then it is those fields that are damaged, and no later release wrote them.
func (d manifestData) sumFitsKnownFormat() bool {
	d.Format = manifestFormat
	for _, d.LogStore = range logStores {
		if d.Checksum == d.sum() {
			return true
		}
	}
	return false
}

// Manifest is the directory's identity and address book. Addresses are kept out
// of the Raft configuration, which cannot change while a moved cluster has no quorum.
type Manifest struct {
	dir     *datadir.Dir
	writing vfs.Mutex
	data    atomic.Pointer[manifestData] // readers never wait for the disk
}

func readManifest(files vfs.FS, dir string) (*manifestData, error) {
	text, err := vfs.ReadFile(files, filepath.Join(dir, ManifestFile))
	if err != nil {
		return nil, datadir.Unusable(err)
	}
	data := new(manifestData)
	err = json.Unmarshal(text, data)
	switch {
	case err == nil && data.Checksum != data.sum() && data.sumFitsKnownFormat():
		return nil, datadir.Damaged(ManifestFile, errors.New("its format has changed and its checksum has not; if it was meant to, run a newer quorate"))
	case data.Format > manifestFormat:
		return nil, TooNew(ManifestFile, data.Format, manifestFormat)
	case err != nil:
		return nil, datadir.Damaged(ManifestFile, err)
	case data.Format == 0 || data.Node == "":
		return nil, datadir.Damaged(ManifestFile, errors.New("it lacks the format or the node id"))
	case !slices.Contains(logStores, data.LogStore):
		return nil, fmt.Errorf("%s says that the log is kept in %q, which this release cannot read; run a newer quorate", ManifestFile, data.LogStore)
	case data.Checksum != data.sum():
		return nil, datadir.Damaged(ManifestFile, frame.ErrDamaged)
	}
	return data, nil
}

// newManifest returns the manifest that is stored or, with nil, a new one that is not yet.
func newManifest(dir *datadir.Dir, stored *manifestData) *Manifest {
	if stored == nil {
		// The id is random so that a wiped node, which has forgotten its votes, counts as another.
		stored = &manifestData{Format: manifestFormat, LogStore: Bolt, Node: randomID()}
	}
	m := &Manifest{dir: dir}
	m.data.Store(stored)
	return m
}

func randomID() string {
	id := make([]byte, 8)
	_, _ = rand.Read(id) // never fails
	return hex.EncodeToString(id)
}

// Node returns this node's id.
func (m *Manifest) Node() string { return m.data.Load().Node }

// Cluster returns the cluster's id, or "" while the node is blank.
func (m *Manifest) Cluster() string { return m.data.Load().Cluster }

// LogStore returns where the log is, and whether that is only for want of a choice: see [Dir.MoveLog].
func (m *Manifest) LogStore() (_ LogStore, provisional bool) {
	data := m.data.Load()
	return data.LogStore, data.Provisional
}

func (m *Manifest) setLogStore(kind LogStore) error {
	if now, provisional := m.LogStore(); now == kind && !provisional {
		return nil
	}
	return m.edit(func(data *manifestData) { data.LogStore, data.Provisional = kind, false })
}

// Member returns what is known of a node: at least its id.
func (m *Manifest) Member(id string) Member {
	for _, member := range m.data.Load().Members {
		if member.ID == id {
			return member
		}
	}
	return Member{ID: id}
}

// Members returns the address book, which the caller must not change.
func (m *Manifest) Members() []Member { return m.data.Load().Members }

// Join records the node's cluster, its members, and whether the node is one of its founders.
func (m *Manifest) Join(cluster string, members []Member, founder bool) error {
	return m.edit(func(data *manifestData) {
		data.Cluster, data.Members, data.Promised, data.Founder = cluster, members, "", founder
	})
}

// Founder reports whether the node is known to be one of its cluster's founders.
func (m *Manifest) Founder() bool { return m.data.Load().Founder }

// Promised returns the cluster that a blank node has promised to found, or "".
func (m *Manifest) Promised() string { return m.data.Load().Promised }

// Promise records that a blank node will found a cluster, and no other.
func (m *Manifest) Promise(cluster string) error {
	if m.Promised() == cluster {
		return nil
	}
	return m.edit(func(data *manifestData) { data.Promised = cluster })
}

// Update records a node's name and addresses. If the book is full, it drops the
// oldest node that is not among current.
func (m *Manifest) Update(member Member, current []string) error {
	if m.Member(member.ID) == member {
		return nil
	}
	return m.edit(func(data *manifestData) {
		book := slices.DeleteFunc(slices.Clone(data.Members), func(known Member) bool { return known.ID == member.ID })
		former := slices.IndexFunc(book, func(known Member) bool { return !slices.Contains(current, known.ID) })
		if len(book) >= maxListed && former >= 0 {
			book = slices.Delete(book, former, former+1)
		}
		book = append(book, member)
		data.Members = book
	})
}

// Doubt returns what the directory may have lost, or nil. The caller must not change it.
func (m *Manifest) Doubt() *Doubt { return m.data.Load().Doubt }

// ClearDoubt records that a leader has made up for whatever was lost.
func (m *Manifest) ClearDoubt() error { return m.edit(func(data *manifestData) { data.Doubt = nil }) }

// addDoubt records a doubt, unless the one that stands goes as far.
func (m *Manifest) addDoubt(d *Doubt) error {
	if old := m.Doubt(); old != nil && (old.Limit == Position{} || d.CoveredBy(old.Limit)) {
		return nil
	}
	return m.edit(func(data *manifestData) { data.Doubt = d })
}

func (m *Manifest) edit(change func(*manifestData)) error {
	m.writing.Lock()
	defer m.writing.Unlock()
	data := *m.data.Load()
	change(&data)
	data.Checksum = data.sum()
	text, err := json.MarshalIndent(data, "", "  ")
	if err != nil {
		return err
	}
	draft, err := m.dir.Draft(ManifestFile)
	if err != nil {
		return err
	}
	if _, err := draft.Write(append(text, '\n')); err != nil {
		return errors.Join(err, draft.Discard())
	}
	if err := draft.Publish(ManifestFile); err != nil {
		return err
	}
	m.data.Store(&data)
	return nil
}
