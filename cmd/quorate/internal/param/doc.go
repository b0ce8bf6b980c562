// Package param declares a command's arguments and flags, and how a shell completes them.
//
// Its flags are stricter than those of pflag: numbers are decimal and have bounds, and durations
// are positive.
package param
