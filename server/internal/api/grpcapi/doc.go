// Package grpcapi is the gRPC API. It moves messages between gRPC and the
// core, and has no rules of its own beyond those of its transport, which is package grpcserver.
//
// A Batch stream (batch.go) is read by one goroutine, which cuts each message into parts
// (receive.go, part.go), and written by another, from an outbox.
package grpcapi
