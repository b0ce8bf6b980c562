package coord_test

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client/coord"
)

func TestTheManualsRuleForNamesGivesTheKeysOfEveryByte(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		manual := strings.Join(strings.Fields(string(try(os.ReadFile("../../docs/recipes.md")).ok(s))), " ")
		rule := regexp.MustCompile("ASCII letters and digits, and the ten characters `([^`]{10})`, stand for themselves. " +
			"Every other byte is `%` and two upper-case hexadecimal digits").FindStringSubmatch(manual)
		python := regexp.MustCompile("`urllib.parse.quote\\(name, safe=\"([^\"]*)\"\\)`").FindStringSubmatch(manual)
		if rule == nil || python == nil {
			t.Fatal("the manual does not give the rule, in words and in Python")
		}
		equal(s, "what Python leaves alone", "-._~"+python[1], rule[1])

		plain := regexp.MustCompile("^[A-Za-z0-9]$")
		for first := 0; first < 256; first += 128 { // a name is too short for them all
			var name, encoded string
			for b := first; b < first+128; b++ {
				char := string([]byte{byte(b)})
				if name += char; plain.MatchString(char) || strings.Contains(rule[1], char) {
					encoded += char
				} else {
					encoded += fmt.Sprintf("%%%02X", b)
				}
			}
			hold := try(coord.NewMutex(s.client, name).Lock(s.ctx)).ok(s)
			equal(s, "the key", hold.Key(), fmt.Sprintf("quorate/queue/mutex/%s/%019d", encoded, hold.Token()))
		}
	})
}
