package daemon

import (
	"io"
	"log/slog"
	"os"
	"strconv"
	"strings"

	"google.golang.org/grpc/grpclog"
)

// captureLogs sends to handler what libraries would write to standard error: the lines of
// packages log and slog, and those of gRPC. Call it before any use of gRPC.
func captureLogs(handler slog.Handler) {
	slog.SetDefault(slog.New(handler))

	// gRPC writes a line to the writer of its severity, and to those of all lesser ones.
	lines := func(level slog.Level) io.Writer { return slog.NewLogLogger(handler, level).Writer() }
	infos, warnings, errors := io.Discard, io.Discard, io.Discard
	switch strings.ToLower(os.Getenv("GRPC_GO_LOG_SEVERITY_LEVEL")) {
	case "info":
		infos = lines(slog.LevelInfo)
	case "warning":
		warnings = lines(slog.LevelWarn)
	default:
		errors = lines(slog.LevelError)
	}
	verbosity, _ := strconv.Atoi(os.Getenv("GRPC_GO_LOG_VERBOSITY_LEVEL")) // 0 unless it is a number
	grpclog.SetLoggerV2(grpclog.NewLoggerV2WithVerbosity(infos, warnings, errors, verbosity))
}
