package exit

import (
	"errors"
	"fmt"
)

// The exit codes. Scripts depend on them.
const (
	OK = iota
	Failure
	Usage
	KeyNotFound
	ConditionNotMet
	Unavailable
	OutcomeUnknown
	Denied
	NotOnAllVoters
	Inconclusive
)

// Status ends the command with a code, when all has been said.
type Status int

func (s Status) Error() string { return fmt.Sprintf("exit code %d", int(s)) }

// codedError is a failure that the command has found itself.
type codedError struct {
	error
	code int
}

func (e *codedError) Unwrap() error { return e.error }

// Errorf returns an error with an exit code. Its message must say what to do next.
func Errorf(code int, format string, args ...any) error {
	return &codedError{fmt.Errorf(format, args...), code}
}

// HasCode reports whether err is from [Errorf] or [Usagef].
func HasCode(err error) bool {
	_, ok := errors.AsType[*codedError](err)
	return ok
}

// Usagef returns the error for a command line or an input file that is wrong.
func Usagef(format string, args ...any) error { return Errorf(Usage, format, args...) }

// advisedError is an error for which a command knows better advice than that of its class.
type advisedError struct {
	error
	advice string
}

func (e *advisedError) Unwrap() error { return e.error }

// Advise returns err with advice in the place of that of its class.
func Advise(err error, advice string) error { return &advisedError{err, advice} }
