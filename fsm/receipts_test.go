package fsm

import "testing"

// The totals are set, as results that truly fill the reserve take 320 MiB.
func TestAClientsOldestRequestHas64MiBMoreRoom(t *testing.T) {
	const limit, largeLimit = (256 + 64) << 20, (128 + 64) << 20
	oldest := receiptID{clientID{name: "a"}, 1}
	rs := newReceipts()
	rs.set(receiptID{oldest.client, 2}, receipt{})
	for _, total := range []struct {
		bytes, largeBytes int64
		fits, fitsLarge   bool
	}{
		{limit - 1, largeLimit - 1, true, true},
		{limit - 1, largeLimit, true, false},
		{limit, largeLimit, false, false},
	} {
		rs.bytes, rs.largeBytes = total.bytes, total.largeBytes
		if fits, fitsLarge := rs.room(oldest, oldest.sequence); fits != total.fits || fitsLarge != total.fitsLarge {
			t.Errorf("got %t and %t, want %+v", fits, fitsLarge, total)
		}
	}
}
