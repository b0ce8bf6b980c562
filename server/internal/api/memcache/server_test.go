package memcache

import (
	"errors"
	"net"
	"strings"
	"testing"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

func TestAPrefixThatLeavesNoRoomForAKeyIsAnInvalidRequest(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	_, err = Open(t.Context(), nil, listener, strings.Repeat("p", maxPrefixBytes+1))
	if apierror.Code(err) != pb.ErrorCode_ERROR_CODE_INVALID_REQUEST || !strings.Contains(err.Error(), "the limit is 3840") {
		t.Errorf("got %v", err)
	}
	if !errors.Is(listener.Close(), net.ErrClosed) {
		t.Error("the listener was left open")
	}
}
