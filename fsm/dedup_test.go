package fsm_test

import (
	"fmt"
	"testing"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestFromLevel1AnEmptyTransactionLeavesNoRecord(t *testing.T) {
	n := newNode(t)
	n.raiseLevel()
	n.do("a#7 awaits=7: confirm")
	equal(t, "bytes", n.Usage().ReceiptBytes, 0)

	// It still confirms, and what it has confirmed cannot run again.
	n.do("c#1: add n 1")
	n.do("c#2 awaits=2: confirm")
	wantRefusal(t, n.apply(parseCommand("c#1: add n 1")), quoratev1.ErrorCode_ERROR_CODE_TOO_LATE, "confirmed")
}

func TestACredentialThatFillsItsShareBlocksNobodyElse(t *testing.T) {
	n := newNode(t)
	n.raiseLevel()
	for _, name := range []string{"full", "other"} { // 1 and 2
		n.accept(&logv1.Command{Kind: &logv1.Command_CreateTenant{CreateTenant: &quoratev1.Tenant{Name: name, QuotaBytes: mib}}})
	}
	n.do("token greedy admin") // 3
	in := func(tenant int64, text string) *logv1.Command {
		cmd := parseCommand(text)
		cmd.Tenant = tenant
		return cmd
	}
	n.accept(in(1, "put k x*16000"))
	lease := n.accept(in(1, "as 3 grant 1h")).GetLease().GetId()
	for client := 0; !n.Keyspace(1).Usage().DedupFull; client++ {
		n.accept(in(1, fmt.Sprintf("as 3 c%d#1: cas k y 9", client)))
	}
	equal(t, "MiB taken of 16", n.Keyspace(1).Usage().ReceiptBytes/mib, 14)
	wantRefusal(t, n.apply(in(1, "as 3 new#1: put k y")), quoratev1.ErrorCode_ERROR_CODE_OVERLOADED, "share of the 16 MiB")
	equal(t, "a retry is answered", n.accept(in(1, "as 3 c0#1: cas k y 9")).GetReplayed(), true)
	n.accept(in(1, fmt.Sprint("as 3 renewer#1: renew ", lease)))
	n.accept(in(1, fmt.Sprint("as 3 releaser#1: revoke ", lease)))
	n.accept(in(2, "as 3 new#1: put k y"))
	n.accept(in(1, "new#1: put k y"))

	n.do("as 3 self#1: untoken greedy")
	restored := *n
	restored.restart()
	for _, n := range []*node{n, &restored} {
		for at, _ := n.NextExpiry(); at <= n.now; at, _ = n.NextExpiry() {
			n.do("expire")
		}
		equal(t, "bytes left elsewhere", n.Usage().ReceiptBytes+n.Keyspace(2).Usage().ReceiptBytes, 0)
		equal(t, "only another credential's result is left", n.Keyspace(1).Usage().ReceiptBytes < 300, true)
		equal(t, "its retry is answered", n.accept(in(1, "new#1: put k y")).GetReplayed(), true)
	}
	equal(t, "hash", hashOf(restored.Machine), hashOf(n.Machine))
}

func TestARevokedTokensResultsStayUntilLevel1(t *testing.T) {
	n := newNode(t)
	n.do("token t")
	n.do("as 1 c#1: put k x")
	n.do("untoken t")
	n.do("expire")
	at, _ := n.NextExpiry()
	equal(t, "it is kept, and no sweep is due", n.Usage().ReceiptBytes > 0 && at > n.now, true)
	n.raiseLevel()
	n.do("expire")
	equal(t, "bytes", n.Usage().ReceiptBytes, 0)
}
