package fsm_test

import (
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const idFloor = 1 << 40

var (
	raiseLevel = &logv1.Command{IdFloor: idFloor, Kind: &logv1.Command_Configure{Configure: &quoratev1.Settings{FeatureLevel: 1}}}
	grantLease = &logv1.Command{Kind: &logv1.Command_GrantLease{GrantLease: 1000}}
)

// applyNext applies a command as the next log entry.
func applyNext(m *fsm.Machine, cmd *logv1.Command) *logv1.Result {
	index, _ := m.Position()
	res := new(logv1.Result)
	must(0, proto.Unmarshal(must(m.Apply(index+1, epoch, [][]byte{must(proto.Marshal(cmd))}))[0], res))
	return res
}

func TestRaisingTheLevelAgainGivesNoIDTwice(t *testing.T) {
	m := fsm.New()
	for want := int64(idFloor + 1); want <= idFloor+2; want++ {
		applyNext(m, raiseLevel)
		equal(t, "the lease's id", applyNext(m, grantLease).Lease.Id, want)
	}
}

func TestARestoreWhoseClockIsBehindGivesNoIDTwice(t *testing.T) {
	m := fsm.New()
	applyNext(m, raiseLevel)
	restored := m.CloneWithoutHistory()
	lost := applyNext(m, grantLease).Lease.Id
	restored.Refound(epoch, 100)
	if next := applyNext(restored, grantLease).Lease.Id; next <= lost {
		t.Errorf("lease %d follows a restore, and %d was given before it", next, lost)
	}
}

func TestRaisingTheLevelOfAClusterInUseRefusesNoRequestUnderWay(t *testing.T) {
	m := fsm.New()
	applyNext(m, parseCommand("put k x"))
	applyNext(m, raiseLevel)
	underWay := parseCommand("put k y")
	underWay.RequestId = &quoratev1.RequestId{Client: []byte("c"), Sequence: 1, FirstSentUs: epoch - 1}
	equal(t, "the version", applyNext(m, underWay).Version, 2)
}
