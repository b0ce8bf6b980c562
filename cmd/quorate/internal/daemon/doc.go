// Package daemon makes a process that runs nodes independent of its terminal, its parent
// and whoever reads its output.
//
// A command wraps its work in [RunE]. If the command writes to the process's standard error,
// that changes the signals and the loggers of the whole process, for good. [PaceCollector]
// does the same to the garbage collector, and [RelaxTimers] to the timer slack.
package daemon
