package refuse

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
)

func TestReasonsKeepTheirNumbersAndTheirWordsAtLevel0(t *testing.T) {
	var all []byte
	for reason := NotARead; reason <= DedupFull; reason++ {
		refusal := reason.Naming([]byte("k"), 1<<30, 2, 3)
		err := Error(refusal)
		if strings.Contains(err.GetMessage(), "does not know") || Overloaded(refusal) != (err.GetCode() == overloaded) {
			t.Errorf("reason %d gives %v: %s", reason, err.GetCode(), err.GetMessage())
		}
		all = fmt.Appendln(all, reason, err.GetCode(), err.GetMessage())
	}
	if got := fmt.Sprintf("%.8x", sha256.Sum256(all)); got != "3213728618695ccc" {
		t.Errorf("the digest is %s, so members of different releases would differ in one of these:\n%s", got, all)
	}
}

func TestTheReasonsOfLevel1HaveWords(t *testing.T) {
	for reason := KeyNotFound; reason <= MovedKeyTooLong; reason++ {
		refusal := reason.Naming([]byte("k"), 1<<30, 2)
		if err := Error(refusal); strings.Contains(err.GetMessage(), "does not know") || Overloaded(refusal) != (err.GetCode() == overloaded) {
			t.Errorf("reason %d gives %v: %s", reason, err.GetCode(), err.GetMessage())
		}
	}
}

func TestAnUnknownReasonStillRefuses(t *testing.T) {
	if err := Error(Reason(999).With(1, 2, 3, 4)); err.GetCode() != invalid || !strings.Contains(err.GetMessage(), "reason 999") {
		t.Errorf("got %v", err)
	}
}

func TestAQuotedKeyIsShortAndValidText(t *testing.T) {
	long := strings.Repeat("k", maxQuotedBytes)
	for key, want := range map[string]string{"a\xff": `"a\xff"`, long: `"` + long + `"`, long + "k": `"` + long + `"...`} {
		if got := Quote(key); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
