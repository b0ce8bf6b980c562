// Package buffers recycles the buffers of gRPC messages, for the client and for a node.
//
// gRPC's own pool would hand out, and first clear, 1 MiB for any message over 32 KiB. A buffer
// from this one is at most a quarter larger than asked for, so its length tells what it costs.
//
// It is not cleared: the caller must write all that it then reads.
package buffers
