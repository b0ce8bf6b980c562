package core

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/simnet"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

// alarms passes on the messages of errors, and drops those that nobody waits for.
type alarms struct {
	slog.Handler
	raised chan string
}

func (a alarms) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelError }

func (a alarms) Handle(_ context.Context, r slog.Record) error {
	select {
	case a.raised <- r.Message:
	default:
	}
	return nil
}

func TestANodeWhoseStateDiffersIsLoggedAndNamedInTheStatus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := alarms{slog.DiscardHandler, make(chan string, 1)}
		network := simnet.New()
		var (
			cores []*Core
			form  pb.FormRequest
		)
		for _, name := range []string{"n1", "n2", "n3"} {
			host := network.Host(name)
			listener, err := host.Listen(0)
			check(t, err)
			address := listener.Addr().String()
			c, err := Open(Config{Store: raftstore.Config{
				Dir: t.TempDir(), Name: name, Listener: listener, Address: address, PeerAddress: address, Logger: slog.New(log),
				Faults: raftstore.Faults{DialPeer: host.Dial},
			}})
			check(t, err)
			t.Cleanup(func() { check(t, c.Close()) })
			cores, form.Founders = append(cores, c), append(form.Founders, c.cluster.Describe().Node)
		}
		for _, c := range cores {
			_, err := c.Admin().Form(t.Context(), &form)
			check(t, err)
		}
		// The same far entry on each, at which n2 has another time.
		for i, c := range cores {
			_, err := c.checker.Observe(fsm.New()).Apply(1<<40, time.Hour.Microseconds()+int64(i%2), nil)
			check(t, err)
		}
		if message := <-log.raised; !strings.Contains(message, "DIVERGED") {
			t.Errorf("the log says %q", message)
		}
		for began := time.Now(); ; time.Sleep(10 * time.Millisecond) {
			status, err := cores[0].Status(t.Context(), nil)
			check(t, err)
			if strings.HasPrefix(status.Verdict, "DIVERGED: the data differs on n2;") && status.Members[1].Diverged {
				return
			}
			if time.Since(began) > time.Minute {
				t.Fatalf("the verdict is %q", status.Verdict)
			}
		}
	})
}
