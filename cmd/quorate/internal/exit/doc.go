// Package exit decides the exit code, the JSON code and the advice for each error.
//
// A command returns its error and never prints it. An error of the client can be returned as
// it is, since [Classify] knows what to say about it. A failure that the command finds itself
// comes from [Errorf] or [Usagef], and its message says what to do next. The codes are
// released, so none may change.
package exit
