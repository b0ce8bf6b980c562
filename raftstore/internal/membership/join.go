package membership

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
)

// Founding returns the id and the first configuration of the cluster that founders form. The id
// follows from theirs, so nodes that are given different founders never mix. They must be sorted by id.
func Founding(founders []Member) (cluster string, config raft.Configuration) {
	digest := sha256.New()
	for _, f := range founders {
		config.Servers = append(config.Servers, raft.Server{ID: raft.ServerID(f.ID), Address: raft.ServerAddress(f.ID)})
		fmt.Fprintln(digest, f.ID)
	}
	return hex.EncodeToString(digest.Sum(nil)[:8]), config
}

func byID(members []Member) []Member {
	return slices.SortedFunc(slices.Values(members), func(a, b Member) int { return cmp.Compare(a.ID, b.ID) })
}

// Promise records on disk that a blank node will found the cluster of these founders, in place of
// any that it promised before, and returns that cluster's id.
func (m *Manager) Promise(founders []Member) (string, error) {
	cluster, _ := Founding(byID(founders))
	m.joining.Lock()
	defer m.joining.Unlock()
	if current := m.Book.manifest.Cluster(); current != "" {
		return "", failure.Refusef("the node is already a member of cluster %s", current)
	}
	if err := m.Book.manifest.Promise(cluster); err != nil {
		m.stop(storage.Failure(err))
		return "", failure.ErrStopped
	}
	return cluster, nil
}

// Form makes a blank node one of the founders of a cluster. If want is not empty, it must be that
// cluster's id. Otherwise the cluster is a new one, which a promise to another rules out.
func (m *Manager) Form(founders []Member, want string) error {
	founders = byID(founders)
	cluster, config := Founding(founders)

	m.joining.Lock()
	defer m.joining.Unlock()
	switch current := m.Book.manifest.Cluster(); {
	case current == cluster:
		return nil
	case current != "":
		return failure.Refusef("the node is already a member of cluster %s", current)
	case want != "" && want != cluster:
		return failure.Refusef("these nodes are not the founders of cluster %s", want)
	case !m.isAmong(founders):
		return failure.Refusef("the node is not among the founders")
	case want == "" && cmp.Or(m.Book.manifest.Promised(), cluster) != cluster:
		return failure.Refusef("the node has promised to found a cluster with the nodes of its --join; name those, or start it on an empty data directory without --join")
	}

	// The manifest comes last: until it names the cluster, the node talks to nobody,
	// and a restart undoes the rest.
	err := raftnode.Await(m.ctx, func() error { return m.Node.Raft().BootstrapCluster(config).Error() })
	if err != nil && m.ctx.Err() != nil {
		return failure.ErrStopped
	} else if err != nil {
		return failure.Refusef("%v", err)
	}
	return m.recordCluster(cluster, founders, true)
}

// Join tells the node its cluster, and where members are. A blank node must be among them.
func (m *Manager) Join(cluster string, members []Member) error {
	m.joining.Lock()
	defer m.joining.Unlock()
	switch current := m.Book.manifest.Cluster(); {
	case current == cluster:
		for _, member := range members {
			if err := m.Book.record(member); err != nil {
				return failure.Unavailable(err.Error())
			}
		}
		return nil
	case current != "":
		return failure.Refusef("the node is a member of cluster %s; to move it, stop it and empty its data directory", current)
	case !m.isAmong(members):
		return failure.Refusef("the node is blank, and no member of cluster %s; add it with `quorate cluster add`", cluster)
	}
	return m.recordCluster(cluster, members, false)
}

func (m *Manager) isAmong(members []Member) bool {
	return slices.ContainsFunc(members, func(member Member) bool { return member.ID == m.Node.ID() })
}

// recordCluster writes the cluster to the manifest, after which the node is no longer blank.
func (m *Manager) recordCluster(cluster string, members []Member, founder bool) error {
	if err := m.Book.manifest.Join(cluster, members, founder); err != nil {
		m.stop(storage.Failure(err))
		return failure.ErrStopped
	}
	m.Logger.Info("joined a cluster", "cluster", cluster, "members", len(members))
	m.Tracker.Wake()
	m.Elector.Wake()
	return nil
}
