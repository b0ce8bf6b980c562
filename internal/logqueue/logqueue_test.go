package logqueue

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/slogtest"
	"testing/synctest"
	"time"
)

// output is a log output that a test can block or break.
type output struct {
	flowing chan struct{}

	mu   sync.Mutex
	err  error
	text strings.Builder
}

func (o *output) Write(line []byte) (int, error) {
	<-o.flowing
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.err != nil {
		return 0, o.err
	}
	return o.text.Write(line)
}

func (o *output) fail(err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.err = err
}

// newBlocked returns a logger whose output takes nothing until flowing is closed.
func newBlocked() (*slog.Logger, *Handler, *output) {
	out := &output{flowing: make(chan struct{})}
	h := New(slog.NewTextHandler(out, &slog.HandlerOptions{ReplaceAttr: func(_ []string, attr slog.Attr) slog.Attr {
		if attr.Key == slog.TimeKey || attr.Key == slog.LevelKey {
			return slog.Attr{}
		}
		return attr
	}}))
	return slog.New(h), h, out
}

func dropReport(lines uint64) string {
	return fmt.Sprintf("msg=\"dropped log lines that the output did not take\" lines=%d\n", lines)
}

func TestAHandlerKeepsTheRulesOfSlog(t *testing.T) {
	var written bytes.Buffer
	h := New(slog.NewJSONHandler(&written, nil))
	slogtest.Run(t, func(*testing.T) slog.Handler { return h }, func(t *testing.T) (line map[string]any) {
		h.Flush(time.Minute)
		if err := json.NewDecoder(&written).Decode(&line); err != nil {
			t.Fatal(err)
		}
		return line
	})
}

func TestABlockedOutputKeepsTheOldestLinesWithinTheBoundAndHearsOfTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		logger, h, out := newBlocked()
		const lines, fit = 20, 9
		padding := strings.Repeat("x", maxQueuedBytes/(fit+1))
		logger.Info("first")
		synctest.Wait()
		want := "msg=first\n" + dropReport(lines-fit)
		for i := range lines {
			if logger.Info(fmt.Sprint(i), "error", errors.New(padding)); i < fit {
				want += fmt.Sprintf("msg=%d error=x\n", i)
			}
		}
		h.Flush(time.Second) // it gives up
		close(out.flowing)
		h.Flush(time.Second)
		logger.Info("last", "text", padding)
		h.Flush(time.Second)
		want += "msg=last text=x\n"
		if got := strings.ReplaceAll(out.text.String(), padding, "x"); got != want || h.Dropped() != lines-fit {
			t.Errorf("dropped %d lines, and wrote:\n%swant:\n%s", h.Dropped(), got, want)
		}
	})
}

func TestLinesThatTheOutputRefusesAreReportedOnceItWorks(t *testing.T) {
	logger, h, out := newBlocked()
	close(out.flowing)
	out.fail(errors.New("the disk is full"))
	logger.Info("lost")
	logger.With("derived", true).Info("lost")
	h.Flush(time.Minute)
	out.fail(nil)
	logger.Info("kept")
	h.Flush(time.Minute)
	if got, want := out.text.String(), "msg=kept\n"+dropReport(2); got != want || h.Dropped() != 2 {
		t.Errorf("dropped %d lines, and wrote %q, want %q", h.Dropped(), got, want)
	}
}

func TestALineShowsItsValuesAsTheyWereWhenItWasLogged(t *testing.T) {
	logger, h, out := newBlocked()
	logger.Info("first")
	members := []string{"n1"}
	logger.With("a", members).Info("then", "b", members, slog.Group("c", "d", members))
	members[0] = "n2"
	close(out.flowing)
	h.Flush(time.Minute)
	if got, want := out.text.String(), "msg=first\nmsg=then a=[n1] b=[n1] c.d=[n1]\n"; got != want {
		t.Errorf("wrote %q, want %q", got, want)
	}
}
