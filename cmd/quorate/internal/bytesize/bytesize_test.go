package bytesize

import (
	"cmp"
	"testing"
)

func TestSizesHaveAUnitAndReadBackAsTheyAreShown(t *testing.T) {
	for text, want := range map[string]int64{"4GiB": 4 << 30, "1.5 gib": 3 << 29, "2GB": 2e9, "1025B": 1025, "64KiB": 64 << 10, "1024TiB": 1 << 50} {
		got, err := Parse(text)
		again, againErr := Parse(Exact(got))
		if err := cmp.Or(err, againErr); err != nil || got != want || again != want {
			t.Errorf("%s is %d, shown as %s, want %d (error: %v)", text, got, Exact(got), want, err)
		}
	}
	for _, text := range []string{"", "4", "4G", "0B", "-1GiB", "1,5GiB", "1025TiB", "1e3B", "GiB"} {
		if got, err := Parse(text); err == nil {
			t.Errorf("%q is read as %d", text, got)
		}
	}
}
