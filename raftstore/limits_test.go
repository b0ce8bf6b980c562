package raftstore

import (
	"fmt"
	"testing"
)

func TestAClusterOf15TakesANodeOnlyInPlaceOfAnother(t *testing.T) {
	withCluster(t, 1, func(t *testing.T, c *cluster) {
		add := func(id, name string) error {
			c.net.listen(name).Close() // nothing runs there
			return c.change(func(r *Reign) error {
				_, err := r.AddMember(t.Context(), Member{ID: id, Name: name, Address: name + ":1", PeerAddress: name + ":2"}, true)
				return err
			})
		}
		for i := 2; i <= 15; i++ {
			c.must(add(fmt.Sprint("id", i), fmt.Sprint("n", i)))
		}
		c.refused(add("id16", "n16"), "15 members")
		c.expectMembers(1, 15)

		c.must(add("wiped", "n15"))
		c.must(c.change(func(r *Reign) error { return r.RemoveMember(t.Context(), "id2") }))
		c.must(add("id16", "n16"))
		c.expectMembers(1, 15)
	})
}
