package param

import (
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestArgumentsAreCountedAsInAUsageLine(t *testing.T) {
	for _, c := range []struct{ usage, args, want string }{
		{"KEY [VALUE]", "k", "<nil>"},
		{"KEY [VALUE]", "", "KEY is missing"},
		{"KEY [VALUE]", "k v w", `unexpected argument "w"`},
		{"NAME COMMAND...", "n a b c", "<nil>"},
		{"NAME COMMAND...", "n", "COMMAND is missing"},
	} {
		if got := fmt.Sprint(Takes(strings.Fields(c.usage)...)(nil, strings.Fields(c.args))); got != c.want {
			t.Errorf("%s, given %q: got %s, want %s", c.usage, c.args, got, c.want)
		}
	}
}

func TestANumberIsDecimalAndKnowsWhetherItWasGiven(t *testing.T) {
	n := AddNumber(new(cobra.Command), "version", 0, "")
	if n.Set("-1") == nil || n.Set("0x10") == nil || n.Value != nil {
		t.Errorf("it took %v", n)
	}
	if err := n.Set("010"); err != nil || n.Get() != 10 {
		t.Errorf("010 is %v (error: %v)", n, err)
	}
}
