package fsm_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const firstID = 1 << 40

// foundedNode returns a node as a new cluster has it: at level 1, with ids above firstID.
func foundedNode(t *testing.T) *node {
	n := newNode(t)
	n.accept(&logv1.Command{Kind: &logv1.Command_Configure{Configure: &quoratev1.Settings{FeatureLevel: 1}}, IdFloor: firstID})
	return n
}

// newTenant adds a tenant, and returns a way to run commands in it.
func (n *node) newTenant(name string) func(text string) *logv1.Result {
	n.accept(&logv1.Command{Kind: &logv1.Command_CreateTenant{CreateTenant: &quoratev1.Tenant{Name: name}}})
	id := n.do("grant 1h").GetLease().GetId() - 1
	return func(text string) *logv1.Result {
		cmd := parseCommand(text)
		cmd.Tenant = id
		return n.apply(cmd)
	}
}

func TestChosenLeaseIDsStayApartFromTheClustersOwn(t *testing.T) {
	const restoredAt = 1 << 50
	n := foundedNode(t)
	given := n.do("grant 1h").GetLease().GetId()
	n.do(fmt.Sprint("revoke ", given))
	for _, id := range []int64{given, given + 1, given + 1<<36, given - 1<<36} {
		wantRefusal(t, n.apply(parseCommand(fmt.Sprint("grant 1h id=", id))), invalidRequest, "ids that the cluster gives out")
	}
	chosen := []int64{7, -7, restoredAt + 1, 1 << 62}
	for _, id := range chosen {
		n.do(fmt.Sprint("grant 1h id=", id))
		wantRefusal(t, n.apply(parseCommand(fmt.Sprint("grant 1h id=", id))), invalidRequest, "exists")
	}

	n.Refound(n.now, restoredAt)
	n.restart()
	equal(t, "the next id", n.do("grant 1h").GetLease().GetId(), restoredAt+2)
	for _, id := range chosen {
		wantRefusal(t, n.apply(parseCommand(fmt.Sprint("renew ", id))), quoratev1.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND, "before a restore")
	}
	n.wait(time.Hour)
	n.do("grant 1h id=7")
	n.restart()
	n.do("renew 7")
}

func TestEachTenantHasItsOwnLeaseIDsAndCompaction(t *testing.T) {
	n := foundedNode(t)
	inTenant := n.newTenant("other")
	n.do("grant 1h id=7")
	equal(t, "the same id", inTenant("grant 2h id=7").GetLease().GetTtlMs(), 7_200_000)
	n.do("put k 1 lease=7")
	inTenant("put k 2 lease=7")
	inTenant("revoke 7")
	equal(t, "compacted", describe(inTenant("compact 3")), "v3")
	n.restart()
	equal(t, "in the tenant", describe(inTenant("get k at=2")), "v3 COMPACTED")
	equal(t, "outside it", describe(n.do("get k at=2")), "v3 k=1@1(3600000ms)")
}

func TestFromLevel1AgeLeavesTheNewestChanges(t *testing.T) {
	n := foundedNode(t)
	for version := range int64(3) {
		n.do("put k 1")
		n.wait(2 * time.Hour)
		n.do("expire")
		n.restart()
		equal(t, "the earliest version", n.Keyspace(0).Compacted(), version+1)
		_, due := n.NextExpiry()
		equal(t, "an expiry is due", due, false)
	}
}

func TestAListingOfLeasesReportsThoseThatAreOverdueUntilTheLogHasPassedThem(t *testing.T) {
	n := foundedNode(t)
	n.do("grant 1m id=5")
	n.do("grant 1m id=6")
	n.do("grant 1h id=7")
	n.now += 2 * 60e6
	res, overdue := n.read("list-leases 0")
	equal(t, "leases before the log has passed them", len(res.GetLeases()), 3)
	equal(t, "the overdue lease", overdue.GetLease(), 5)

	equal(t, "leases in a logged listing", len(n.do("list-leases 0").GetLeases()), 1)
	res, overdue = n.read("list-leases 0")
	equal(t, "leases afterwards", len(res.GetLeases()), 1)
	equal(t, "the overdue lease afterwards", overdue.GetLease(), 0)
}

func TestLeasesAndTheirKeysAreListedAsFarAsTheyFit(t *testing.T) {
	n := foundedNode(t)
	n.do("token app")
	n.do("grant 1h id=-1")
	n.do(fmt.Sprint("as ", firstID+1, " grant 1h id=5"))
	for text, want := range map[string]int{"list-leases 0": 2, "list-leases -1": 1, "list-leases 5": 0, fmt.Sprint("as ", firstID+1, " list-leases 0"): 1} {
		res, _ := n.read(text)
		equal(t, text, len(res.GetLeases()), want)
	}

	n.fill("k", 600, "v lease=5")
	res, _ := n.read("inspect 5 all")
	equal(t, "keys", len(res.GetLease().GetKeys()), 600)
	equal(t, "the last", string(res.GetLease().GetKeys()[599]), "k000599")
	n.fill(strings.Repeat("k", 4000), 1100, "v lease=5")
	res, _ = n.read("inspect 5 all")
	wantRefusal(t, res, invalidRequest, "4 MiB")

	const leases = 180_000
	grant := must(proto.Marshal(parseCommand("grant 800000h")))
	must(n.Apply(n.index, n.now, slices.Repeat([][]byte{grant}, leases)))
	first, _ := n.read("list-leases 0")
	rest, _ := n.read(fmt.Sprint("list-leases ", first.GetLeases()[len(first.GetLeases())-1].GetId()))
	equal(t, "there are two pages", first.GetMoreLeases() && !rest.GetMoreLeases(), true)
	equal(t, "the first fits", proto.Size(first) < quoratev1.MaxMessageBytes, true)
	equal(t, "leases", len(first.GetLeases())+len(rest.GetLeases()), leases+2)
}
