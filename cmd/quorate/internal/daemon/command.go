package daemon

import (
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/internal/logqueue"
)

// outputTimeout is how long a command that runs nodes waits for its output: for its last
// log lines, and for each message of its own.
const outputTimeout = time.Second

// RunE wraps the work of a command that runs nodes, so that nothing that happens to its output,
// its terminal or its parent can stop them, or keep the command from exiting.
func RunE(run func(cmd *cobra.Command, logs *Log) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		logs := &Log{output: cmd.ErrOrStderr()}
		if logs.ownsProcess() {
			detach()
		}
		cmd.SetOut(boundedWriter{cmd.OutOrStdout(), outputTimeout})
		cmd.SetErr(boundedWriter{cmd.ErrOrStderr(), outputTimeout})
		defer logs.drain()
		return run(cmd, logs)
	}
}

// The formats of a log.
const (
	TextLog = "text"
	JSONLog = "json"
)

// Log is the log of a command that runs nodes.
type Log struct {
	output io.Writer
	queue  *logqueue.Handler // nil until Open
}

// ownsProcess is false for a command that a test runs in its own process.
func (l *Log) ownsProcess() bool { return l.output == os.Stderr }

// Open returns the logger, which never waits for the output.
func (l *Log) Open(format string, level slog.Leveler) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if format == JSONLog {
		l.queue = logqueue.New(slog.NewJSONHandler(l.output, options))
	} else {
		l.queue = logqueue.New(slog.NewTextHandler(l.output, options))
	}
	if l.ownsProcess() {
		captureLogs(l.queue)
	}
	return slog.New(l.queue)
}

func (l *Log) drain() {
	if l.queue != nil {
		l.queue.Flush(outputTimeout)
	}
}
