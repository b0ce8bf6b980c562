package httpapi

import (
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

func TestNullsAndOtherCasesAreRefusedAsOnTheCommandLine(t *testing.T) {
	for body, cause := range map[string]string{
		`{"then":[{"add":{"key":"n","min":null}}]}`:                "min is null",
		`{"then":[{"put":{"key":"k","value":"v","ttl_ms":null}}]}`: "ttl_ms is null",
		`{"then":[{"put":{"key":"k","value":"v","meta":[null]}}]}`: "an item is null",
		`{"conditions":[{"key":"k","version":1,"meta":null}]}`:     "meta is null",
		`null`:                                "is empty",
		`{"Then":[{"get":{"key":"k"}}]}`:      `unknown field "Then"`,
		`{"el\u017fe":[{"get":{"key":"k"}}]}`: "unknown field",
	} {
		if err := decode([]byte(body), new(jsonv1.Txn)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s gives %v, want %s", body, err, cause)
		}
	}
}

func TestAValueOfTheWrongTypeIsNamedWithItsLine(t *testing.T) {
	err := decode([]byte("{\"then\":[\n"+`{"put":{"key":"k","value":"v","ttl_ms":"5"}}]}`), new(jsonv1.Txn))
	if want := "line 2: ttl_ms cannot be a JSON string"; err == nil || !strings.HasPrefix(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestAByteOrderMarkDoesNotExcuseBytesThatAreNotUTF8(t *testing.T) {
	err := decode([]byte("\ufeff"+`{"then":[{"get":{"key":"`+"\xe9"+`"}}]}`), new(jsonv1.Txn))
	if err == nil || !strings.Contains(err.Error(), "not UTF-8") {
		t.Errorf("got %v", err)
	}
}

func TestANullListIsAnEmptyOne(t *testing.T) {
	const body = `{"conditions":null,"then":[{"put":{"key":"k","value":"v","meta":null}}],"else":null}`
	if err := decode([]byte(body), new(jsonv1.Txn)); err != nil {
		t.Fatal(err)
	}
}
