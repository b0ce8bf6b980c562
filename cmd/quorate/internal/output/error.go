package output

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// ReportError writes err as one line of standard error, and returns the exit code.
func ReportError(cmd *cobra.Command, err error) int {
	if status, ok := errors.AsType[exit.Status](err); ok {
		return int(status)
	}
	class := exit.Classify(err)
	message := oneLine(err.Error())
	if class.Advice != "" {
		message += "; " + class.Advice
	}
	if !wantsJSON(cmd) {
		fmt.Fprintln(cmd.ErrOrStderr(), "quorate:", message)
		return class.Exit
	}

	report := jsonv1.Error{Status: jsonv1.StatusError, Code: class.Code, Message: message}
	if committed, ok := errors.AsType[*client.NotOnAllReplicasError](err); ok {
		report.Version, report.Session = committed.Version, committed.Session
	}
	if refused, ok := errors.AsType[*client.OutOfBoundsError](err); ok {
		report.Current = CurrentJSON(refused.Current)
	}
	_ = jsonv1.NewEncoder(cmd.ErrOrStderr()).Encode(report) // there is nowhere else to report to
	return class.Exit
}
