package server_test

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
)

func TestAQuotaThatIsFullShowsInTheVerdict(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := lone(t).Client()
		put(t, c, "k", "v")
		answer(c.Configure(t.Context(), client.Settings{QuotaBytes: 100})).must(t)
		if status := answer(c.Status(t.Context())).must(t); status.Healthy || !strings.Contains(status.Verdict, "cluster set quota") {
			t.Errorf("the verdict is %q", status.Verdict)
		}
	})
}
