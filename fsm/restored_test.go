package fsm_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// mixedLog draws commands of every kind, on enough keys to remove them in bulk, in several tenants.
type mixedLog struct {
	*rand.Rand
	machine  *fsm.Machine // whose state the commands should fit
	sequence int
}

func (l *mixedLog) oneOf(words ...string) string { return words[l.IntN(len(words))] }

func (l *mixedLog) next() *logv1.Command {
	tenant, token := l.oneOf("red", "blue"), l.oneOf("a", "b", "c")
	secret := sha256.Sum256(fmt.Append(nil, l.Uint64()))
	switch l.IntN(80) {
	case 0, 1, 2:
		return &logv1.Command{Kind: &logv1.Command_CreateTenant{CreateTenant: &quoratev1.Tenant{Name: tenant, QuotaBytes: 300_000}}}
	case 3:
		return &logv1.Command{Kind: &logv1.Command_RemoveTenant{RemoveTenant: l.oneOf(tenant, "none", "none")}}
	case 4, 5, 6:
		asked := &quoratev1.Token{Name: token, Tenant: l.oneOf(tenant, ""), TtlMs: l.Int64N(2) * 60_000}
		asked.Admin = asked.Tenant == ""
		return &logv1.Command{Kind: &logv1.Command_CreateToken{CreateToken: &logv1.StoredToken{SecretSha256: secret[:], Token: asked}}}
	case 7:
		return &logv1.Command{Kind: &logv1.Command_RotateToken{RotateToken: &logv1.RotateToken{Name: token, SecretSha256: secret[:], GraceMs: l.Int64N(5000)}}}
	case 8:
		return parseCommand("untoken " + token)
	}
	l.sequence++
	cmd := parseCommand(fmt.Sprintf("%s#%d awaits=%d: %s", l.oneOf("c", "d"), l.sequence+l.IntN(3), max(l.sequence-l.IntN(300), 1), l.onKeys()))
	in, _ := l.machine.TenantNamed(l.oneOf(tenant, ""))
	cmd.Tenant = in.ID
	if t := l.machine.TokenNamed(token); t != nil {
		cmd.Credential, cmd.Rotation = t.GetId(), t.GetRotation()-l.Int64N(8)/7
		if t.GetTenant() != 0 {
			cmd.Tenant = t.GetTenant()
		}
	}
	return cmd
}

func (l *mixedLog) onKeys() string {
	_, version := l.machine.Position()
	prefix := func() string { return fmt.Sprintf("%d/%03d", l.IntN(2), l.IntN(400))[:1+l.IntN(4)] + "*" }
	lease := func() string { return fmt.Sprint((l.Int64N(5)*2 - 3) << 40) }
	past := max(version-l.Int64N(12), 1)
	if l.IntN(3) == 0 {
		lifetimes := []string{"", "ttl=2s", "ttl=9s", "lease=" + lease(), "lease=" + lease()}[l.IntN(5):]
		puts, folder, start := make([]string, 1+l.IntN(200)), l.IntN(2), l.IntN(200)
		for i := range puts {
			puts[i] = fmt.Sprintf("put %d/%03d x %s", folder, start+i, l.oneOf(lifetimes...))
		}
		return strings.Join(puts, "; ")
	}
	grant := fmt.Sprintf("grant %ds id=%s", 1+l.IntN(30), lease())
	return l.oneOf(grant, grant, grant, "expire", "expire", "revoke "+lease(), "renew "+lease(), "inspect "+lease(),
		fmt.Sprintf("del %s; put 0/100 y; txn { if %s version > %d; del %s; else del %[2]s previous }", prefix(), prefix(), past, prefix()),
		fmt.Sprintf("put text x; del %s; put 1/100 y lease=%s; add text 1", prefix(), lease()),
		fmt.Sprintf("del %s; list %s sort=version page=3 total at=%d; get 0/150 at=%[3]d", prefix(), prefix(), past),
		fmt.Sprint("compact ", past), fmt.Sprint("raise ", version+2))
}

// Trees, chunks of history and indexes that are tidied lazily all lie differently after a restore.
func TestANodeThatIsOftenRestoredAgreesWithOneThatNeverIs(t *testing.T) {
	for seed := range uint64(5) {
		steady, restored := newNode(t), newNode(t)
		log := &mixedLog{Rand: rand.New(rand.NewPCG(seed, 0)), machine: steady.Machine}
		start := parseCommand("configure history=200000 age=20s")
		start.GetConfigure().FeatureLevel = 1
		steady.accept(start)
		restored.accept(start)

		clone, cloned := steady.Clone(), snapshot(steady.Machine)
		now := int64(epoch)
		for index := uint64(2); index < 300; index++ {
			var entry [][]byte
			for range 1 + log.IntN(4) {
				entry = append(entry, must(proto.Marshal(log.next())))
			}
			now += log.Int64N(1_500_000)
			where := fmt.Sprintf("seed %d, entry %d: the same ", seed, index)
			equal(t, where+"results", slices.EqualFunc(must(steady.Apply(index, now, entry)), must(restored.Apply(index, now, entry)), bytes.Equal), true)
			equal(t, where+"next expiry", fmt.Sprint(restored.NextExpiry()), fmt.Sprint(steady.NextExpiry()))
			if log.IntN(10) == 0 {
				equal(t, where+"clone", bytes.Equal(snapshot(clone), cloned), true)
				restored.restart()
				clone, cloned = steady.Clone(), snapshot(restored.Machine)
			}
		}
		equal(t, "the same snapshot", bytes.Equal(snapshot(steady.Machine), snapshot(restored.Machine)), true)
	}
}
