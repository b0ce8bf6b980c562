package node

import (
	"bufio"
	"context"
	"errors"
	"io"
	"log/slog"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore"
)

var errBadControl = errors.New("write `clock DURATION` or `snapshot BYTES`")

// control is the faults that the parent of `serve --test-control` has asked for. They
// come through standard input so that nothing on the network can reach them.
type control struct {
	logger        *slog.Logger
	clockOffset   atomic.Int64 // a time.Duration
	snapshotBytes atomic.Int64
}

// followControl obeys the lines of input, and returns after the first, so that a node
// can start with its clock wrong. The context ends with the input, so that no node
// outlives its parent.
func followControl(ctx context.Context, input io.Reader, logger *slog.Logger) (context.Context, raftstore.Faults) {
	ctx, cancel := context.WithCancelCause(ctx)
	c := &control{logger: logger}
	first := notify.NewSignal()
	// A read of standard input cannot be interrupted: this ends with the input, or the process.
	go func() { cancel(c.follow(input, first)) }()
	select {
	case <-first:
	case <-ctx.Done():
	}
	return ctx, raftstore.Faults{
		WallClock:     func() time.Time { return time.Now().Add(time.Duration(c.clockOffset.Load())) },
		SnapshotBytes: c.snapshotBytes.Load,
	}
}

// follow returns why it stopped.
func (c *control) follow(input io.Reader, obeyed notify.Signal) error {
	for lines := bufio.NewScanner(input); lines.Scan(); {
		if !c.obey(strings.TrimSpace(lines.Text())) {
			return exit.Usagef("--test-control cannot read %q; %w", lines.Text(), errBadControl)
		}
		c.logger.Info("obeyed", "line", lines.Text()) // the parent waits for this
		obeyed.Notify()
	}
	return errors.New("standard input has ended")
}

func (c *control) obey(line string) (understood bool) {
	switch verb, argument, _ := strings.Cut(line, " "); verb {
	case "clock":
		offset, err := time.ParseDuration(argument)
		if err != nil {
			return false
		}
		c.clockOffset.Store(int64(offset))
	case "snapshot":
		size, err := strconv.ParseInt(argument, 10, 64)
		if err != nil || size < 0 {
			return false
		}
		c.snapshotBytes.Store(size)
	default:
		return line == ""
	}
	return true
}
