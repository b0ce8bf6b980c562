//go:build !linux

package daemon

// RelaxTimers does nothing, since only Linux has a timer slack.
func RelaxTimers() {}
