package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// The exit codes. Scripts depend on them.
const (
	exitOK = iota
	exitFailure
	exitUsage
	exitKeyNotFound
	exitConditionNotMet
	exitUnavailable
	exitOutcomeUnknown
	exitDenied
	exitNotOnAllVoters
	exitInconclusive
)

// exitStatus ends the command with a code, when all has been said.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit code %d", int(s)) }

// exitError is a failure that the command has found itself. Its message says what to do next.
type exitError struct {
	error
	exit int
}

func (e *exitError) Unwrap() error { return e.error }

func failf(exit int, format string, args ...any) error {
	return &exitError{fmt.Errorf(format, args...), exit}
}

// usagef returns the error for a command line or an input file that is wrong.
func usagef(format string, args ...any) error { return failf(exitUsage, format, args...) }

// advisedError is an error for which a command knows better advice than that of its class.
type advisedError struct {
	error
	advice string
}

func advise(err error, advice string) error { return &advisedError{err, advice} }

func (e *advisedError) Unwrap() error { return e.error }

const codeFailure, codeInvalidRequest, codeUnavailable = "FAILURE", "INVALID_REQUEST", "UNAVAILABLE"

// failureClass is how one kind of error is reported.
type failureClass struct {
	match  error
	exit   int
	code   string // in JSON
	advice string // empty where the error brings its own
}

// failureClasses has the most exact first.
var failureClasses = []failureClass{
	{client.ErrOutcomeUnknown, exitOutcomeUnknown, "OUTCOME_UNKNOWN", "the write may have been applied, so read the key before you repeat it"},
	{client.ErrUnavailable, exitUnavailable, codeUnavailable, "check that the nodes run at these addresses (--endpoints), or start a cluster with `quorate dev`"},
	{client.ErrNotOnAllReplicas, exitNotOnAllVoters, "NOT_ON_ALL_REPLICAS", "do not repeat it, and see `quorate cluster status`"},
	{client.ErrKeyNotFound, exitKeyNotFound, jsonv1.StatusKeyNotFound, "check the key, or create it with `quorate put`"},
	{client.ErrVersionMismatch, exitConditionNotMet, jsonv1.StatusVersionMismatch, "read it with `quorate get KEY -o json`, and try again with its version"},
	{client.ErrConditionNotMet, exitConditionNotMet, jsonv1.StatusConditionNotMet, "read the key, and try again"},
	{client.ErrOutOfBounds, exitConditionNotMet, "OUT_OF_BOUNDS", "change the delta or the bounds"},
	{client.ErrInvalidRequest, exitUsage, codeInvalidRequest, ""},
	{client.ErrDenied, exitDenied, "DENIED", ""},
	{client.ErrCompacted, exitFailure, "COMPACTED", ""},
	{client.ErrQuotaExceeded, exitFailure, "QUOTA_EXCEEDED", ""},
	{client.ErrLeaseNotFound, exitFailure, "LEASE_NOT_FOUND", ""},
}

// generalCodes has the JSON code of an [exitError], by its exit code.
var generalCodes = map[int]string{
	exitUsage: codeInvalidRequest, exitKeyNotFound: jsonv1.StatusKeyNotFound,
	exitConditionNotMet: jsonv1.StatusConditionNotMet, exitUnavailable: codeUnavailable,
}

func classify(err error) failureClass {
	class := failureClass{exit: exitFailure, code: codeFailure}
	if own, ok := errors.AsType[*exitError](err); ok {
		class = failureClass{exit: own.exit, code: cmp.Or(generalCodes[own.exit], codeFailure)}
	} else if i := slices.IndexFunc(failureClasses, func(c failureClass) bool { return errors.Is(err, c.match) }); i >= 0 {
		class = failureClasses[i]
	}
	// A node that knows why it cannot serve says what to do, after a semicolon.
	if class.exit == exitUnavailable && strings.Contains(err.Error(), "; ") {
		class.advice = ""
	}
	if advised, ok := errors.AsType[*advisedError](err); ok {
		class.advice = advised.advice
	}
	return class
}

// reportError writes err as one line of standard error, and returns the exit code.
func reportError(cmd *cobra.Command, err error) int {
	if status, ok := errors.AsType[exitStatus](err); ok {
		return int(status)
	}
	class := classify(err)
	message := oneLine(err.Error())
	if class.advice != "" {
		message += "; " + class.advice
	}
	if flag := cmd.Flag("output"); flag == nil || flag.Value.String() != formatJSON {
		fmt.Fprintln(cmd.ErrOrStderr(), "quorate:", message)
		return class.exit
	}

	report := jsonv1.Error{Status: jsonv1.StatusError, Code: class.code, Message: message}
	if committed, ok := errors.AsType[*client.NotOnAllReplicasError](err); ok {
		report.Version, report.Session = committed.Version, committed.Session
	}
	if refused, ok := errors.AsType[*client.OutOfBoundsError](err); ok {
		report.Current = currentJSON(refused.Current)
	}
	_ = jsonv1.NewEncoder(cmd.ErrOrStderr()).Encode(report) // there is nowhere else to report to
	return class.exit
}
