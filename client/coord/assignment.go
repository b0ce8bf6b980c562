package coord

import (
	"slices"
	"strconv"
	"strings"

	"github.com/quorate-kv/quorate/client"
)

// assignment is who owns which partition of a group. All members work out the same shares from it,
// so none of them leads.
type assignment struct {
	members []client.LeaseID // oldest first
	owners  []client.Entry   // by partition; the zero Entry if it is free
}

// assignment reads a group's keys, which are in order.
func (g *Group) assignment(entries []client.Entry) assignment {
	a := assignment{owners: make([]client.Entry, g.partitions)}
	for _, e := range entries {
		name := e.Key[len(g.prefix):]
		if strings.HasPrefix(name, memberFolder) && slices.Equal(e.Meta, []uint64{uint64(g.partitions)}) {
			a.members = append(a.members, e.Lease)
		} else if index, err := strconv.Atoi(strings.TrimPrefix(name, ownerFolder)); err == nil && e.Key == g.ownerKey(index) && index >= 0 && index < g.partitions {
			a.owners[index] = e
		}
	}
	return a
}

// share returns how many partitions a member should have. The oldest get the remainder. So no share
// grows when a member joins, and none shrinks when one leaves.
func (a assignment) share(rank int) int {
	return (len(a.owners) - rank + len(a.members) - 1) / len(a.members)
}

// owned returns a member's partitions: those within its share, and those that it must give up.
func (a assignment) owned(rank int) (kept, surplus []int) {
	all := a.ownedBy(a.members[rank])
	n := min(len(all), a.share(rank))
	return all[:n], all[n:]
}

func (a assignment) ownedBy(lease client.LeaseID) (indexes []int) {
	for index, e := range a.owners {
		if e.Key != "" && e.Lease == lease {
			indexes = append(indexes, index)
		}
	}
	return indexes
}

// due returns the free partitions that a member should take. They go to those who lack some, oldest first.
func (a assignment) due(rank int) []int {
	var free []int
	counts := map[client.LeaseID]int{}
	for index, e := range a.owners {
		if counts[e.Lease]++; e.Key == "" {
			free = append(free, index)
		}
	}
	lacks := func(rank int) int { return min(max(a.share(rank)-counts[a.members[rank]], 0), len(free)) }
	for older := range rank {
		free = free[lacks(older):]
	}
	return free[:lacks(rank)]
}
