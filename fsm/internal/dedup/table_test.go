package dedup

import (
	"testing"

	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// The totals are set, as results that truly fill the reserve take 320 MiB.
func TestAClientsOldestRequestHas64MiBMoreRoom(t *testing.T) {
	const limit, largeLimit = (256 + 64) << 20, (128 + 64) << 20
	client := clientID{name: "a"}
	table := New()
	table.set(client, record{sequence: 2})
	for _, total := range []struct {
		bytes, largeBytes int64
		fits, fitsLarge   bool
	}{
		{limit - 1, largeLimit - 1, true, true},
		{limit - 1, largeLimit, true, false},
		{limit, largeLimit, false, false},
	} {
		table.bytes, table.largeBytes = total.bytes, total.largeBytes
		if got := table.roomFor(&Request{client: client, sequence: 1, lowestAwaited: 1}); got.small.ok != total.fits || got.large.ok != total.fitsLarge {
			t.Errorf("got %+v, want %+v", got, total)
		}
	}
}

func TestARequestRunsOnceWhetherItsResultIsKeptConfirmedOrDropped(t *testing.T) {
	const sent = 1000
	table := New()
	expect := func(sequence, lowestAwaited uint64, now int64, want string) {
		t.Helper()
		table.DropOld(now, 100)
		id := &pb.RequestId{Client: []byte("c"), Sequence: sequence, LowestAwaited: lowestAwaited, FirstSentUs: sent}
		request, got := table.Confirm(&command.Class{Command: &logv1.Command{RequestId: id}}, now, FirstCome), "runs"
		switch admission, refusal := table.Admit(request, 0); {
		case refusal != nil:
			got = refuse.Error(refusal).GetCode().String()
		case admission.Duplicate:
			got = string(admission.Result)
		default:
			table.Remember(request, admission, []byte("the first result"))
		}
		if got != want {
			t.Errorf("request %d: got %q, want %q", sequence, got, want)
		}
	}
	expect(1, 1, sent, "runs")
	expect(1, 1, sent, "the first result")
	expect(2, 2, sent, "runs")
	expect(1, 1, sent, "ERROR_CODE_TOO_LATE")
	expect(2, 2, sent+LifeUS, "the first result")
	expect(2, 1, sent+LifeUS+1, "ERROR_CODE_TOO_LATE")
	if table.Rows() != 0 || table.Bytes() != 0 {
		t.Errorf("%d rows and %d bytes are left", table.Rows(), table.Bytes())
	}
}
