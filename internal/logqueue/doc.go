// Package logqueue stands between a node and its log output, so that a pipe that nobody
// reads, or any other handler that blocks, holds up nothing but the log.
//
// Lines reach the output in order. One that does not fit in the queue, or that the output
// refuses, is dropped and counted, and a line says so once the output flows again.
//
// A goroutine runs only while lines wait. Nothing can interrupt a blocked write, so it
// cannot be stopped: the owner of a queue calls [Handler.Flush] before it lets go.
package logqueue
