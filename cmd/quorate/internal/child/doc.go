// Package child runs the command of `quorate lock` and `quorate elect`, in a process
// group of its own, so that all of it can be stopped when the hold is lost.
//
// Running one changes how this process takes the signals of job control, for good.
package child
