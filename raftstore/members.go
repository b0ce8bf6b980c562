package raftstore

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/disk"
)

// ClusterID returns the cluster's id, or "" while the node is blank.
func (s *Store) ClusterID() string { return s.dir.Manifest.Cluster() }

// Self returns this node, with the addresses that it was started with.
func (s *Store) Self() Member {
	self := s.roster.own
	self.Name = s.roster.member(self.ID).Name
	return self
}

// Members returns the voters and the learners, by name.
func (s *Store) Members() []Member {
	var members []Member
	for _, id := range s.group.members() {
		members = append(members, s.roster.member(id))
	}
	slices.SortFunc(members, func(a, b Member) int { return cmp.Compare(a.Name, b.Name) })
	return members
}

// Form makes a blank node one of the founders of a cluster. The cluster's id follows
// from their ids, so nodes that are given different founders never mix. If want is
// not empty, it must be that id. Forming the same cluster again changes nothing.
func (s *Store) Form(founders []Member, want string) error {
	founders = slices.SortedFunc(slices.Values(founders), func(a, b Member) int { return cmp.Compare(a.ID, b.ID) })
	var (
		config raft.Configuration
		digest = sha256.New()
	)
	for _, m := range founders {
		config.Servers = append(config.Servers, raft.Server{ID: raft.ServerID(m.ID), Address: raft.ServerAddress(m.ID)})
		fmt.Fprintln(digest, m.ID)
	}
	cluster := hex.EncodeToString(digest.Sum(nil)[:8])

	s.forming.Lock()
	defer s.forming.Unlock()
	switch current := s.ClusterID(); {
	case current == cluster:
		return nil
	case current != "":
		return failure(ErrRefused, "the node is already a member of cluster "+current)
	case want != "" && want != cluster:
		return failure(ErrRefused, "these nodes are not the founders of cluster "+want)
	case !slices.ContainsFunc(founders, func(m Member) bool { return m.ID == s.group.self }):
		return failure(ErrRefused, "the node is not among the founders")
	}

	// The manifest comes last: until it names the cluster, the node talks to nobody,
	// and a restart undoes the rest.
	err := settle(s.ctx, func() error { return s.group.raft().BootstrapCluster(config).Error() })
	if errors.Is(err, errStopped) {
		return err
	} else if err != nil {
		return failure(ErrRefused, err.Error())
	}
	return s.enter(cluster, founders)
}

// Join tells the node its cluster, and where members are. A blank node must be among
// them, and is a member from then on: the leader brings it up to date.
func (s *Store) Join(cluster string, members []Member) error {
	s.forming.Lock()
	defer s.forming.Unlock()
	switch current := s.ClusterID(); {
	case current == cluster:
		for _, m := range members {
			if err := s.roster.record(m); err != nil {
				return failure(ErrUnavailable, err.Error())
			}
		}
		return nil
	case current != "":
		return refusef("the node is a member of cluster %s; to move it, stop it and empty its data directory", current)
	case !slices.ContainsFunc(members, func(m Member) bool { return m.ID == s.group.self }):
		return refusef("the node is blank, and no member of cluster %s; add it with `quorate cluster add`", cluster)
	}
	return s.enter(cluster, members)
}

// enter ends the node's time as a blank.
func (s *Store) enter(cluster string, members []Member) error {
	var book []disk.Member
	for _, m := range members {
		book = append(book, disk.Member(m))
	}
	if err := s.dir.Manifest.Join(cluster, book); err != nil {
		s.stop(diskFailure(err))
		return errStopped
	}
	s.logger.Info("joined a cluster", "cluster", cluster, "members", len(members))
	s.tracker.wake.ring()
	s.elector.wake.ring()
	return nil
}
