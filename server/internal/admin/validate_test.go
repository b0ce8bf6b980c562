package admin

import (
	"fmt"
	"strings"
	"testing"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

func TestARequestListsAtMost15Members(t *testing.T) {
	var members []*pb.Member
	for i := range 16 {
		name := fmt.Sprint("n", i)
		members = append(members, &pb.Member{Id: name, Name: name, Address: name + ":1", PeerAddress: name + ":2"})
	}
	if err := checkMembers(members[:15]); err != nil {
		t.Error(err)
	}
	if err := checkMembers(members); apierror.Code(err) != pb.ErrorCode_ERROR_CODE_INVALID_REQUEST || !strings.Contains(err.Error(), "the limit is 15") {
		t.Errorf("got %v, want a refusal that names the limit", err)
	}
}
