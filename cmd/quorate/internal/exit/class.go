package exit

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

const codeFailure, codeInvalidRequest, codeUnavailable = "FAILURE", "INVALID_REQUEST", "UNAVAILABLE"

// Class is how one kind of error is reported.
type Class struct {
	Match  error
	Exit   int
	Code   string // in JSON
	Advice string // empty where the error brings its own
}

// Classes has the errors of the client, the most exact first.
var Classes = []Class{
	{client.ErrOutcomeUnknown, OutcomeUnknown, "OUTCOME_UNKNOWN", "the write may have been applied, so read the key before you repeat it"},
	{client.ErrUnavailable, Unavailable, codeUnavailable, "check that the nodes run at these addresses (--endpoints), or start a cluster with `quorate dev`"},
	{client.ErrNotOnAllReplicas, NotOnAllVoters, "NOT_ON_ALL_REPLICAS", "do not repeat it, and see `quorate cluster status`"},
	{client.ErrKeyNotFound, KeyNotFound, jsonv1.StatusKeyNotFound, "check the key, or create it with `quorate put`"},
	{client.ErrVersionMismatch, ConditionNotMet, jsonv1.StatusVersionMismatch, "read it with `quorate get KEY -o json`, and try again with its version"},
	{client.ErrConditionNotMet, ConditionNotMet, jsonv1.StatusConditionNotMet, "read the key, and try again"},
	{client.ErrOutOfBounds, ConditionNotMet, "OUT_OF_BOUNDS", "change the delta or the bounds"},
	{client.ErrInvalidRequest, Usage, codeInvalidRequest, ""},
	{client.ErrDenied, Denied, "DENIED", ""},
	{client.ErrCompacted, Failure, "COMPACTED", ""},
	{client.ErrQuotaExceeded, Failure, "QUOTA_EXCEEDED", ""},
	{client.ErrLeaseNotFound, Failure, "LEASE_NOT_FOUND", ""},
}

// generalCodes has the JSON code of a [codedError], by its exit code.
var generalCodes = map[int]string{
	Usage: codeInvalidRequest, KeyNotFound: jsonv1.StatusKeyNotFound,
	ConditionNotMet: jsonv1.StatusConditionNotMet, Unavailable: codeUnavailable,
}

// Classify says how err is reported.
func Classify(err error) Class {
	class := Class{Exit: Failure, Code: codeFailure}
	if own, ok := errors.AsType[*codedError](err); ok {
		class = Class{Exit: own.code, Code: cmp.Or(generalCodes[own.code], codeFailure)}
	} else if i := slices.IndexFunc(Classes, func(c Class) bool { return errors.Is(err, c.Match) }); i >= 0 {
		class = Classes[i]
	}
	// A node that knows why it cannot serve says what to do, after a semicolon.
	if class.Exit == Unavailable && strings.Contains(err.Error(), "; ") {
		class.Advice = ""
	}
	if advised, ok := errors.AsType[*advisedError](err); ok {
		class.Advice = advised.advice
	}
	return class
}
