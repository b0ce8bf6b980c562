package client

import (
	"testing"

	"github.com/quorate-kv/quorate/internal/retry"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestExactlyTheDefiniteRefusalsHaveAnError(t *testing.T) {
	for number, name := range pb.ErrorCode_name {
		code := pb.ErrorCode(number)
		definite := new(retry.Call).Refused(&pb.Error{Code: code}) == retry.Return
		if err := refusalErrors[code]; definite != (err != nil) {
			t.Errorf("%s: definite is %t, but its error is %v", name, definite, err)
		}
	}
}
