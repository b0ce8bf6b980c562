// Package gateway serves gRPC methods as JSON over HTTP/1, in the format of etcd's gateway.
//
// It calls a service's handlers directly, and knows nothing of what they do.
// A request is a POST of the message as JSON, whose unknown fields
// are ignored. A stream takes any number of messages, one after another, and answers with a line
// for each response. Requests and responses are held in the node's budget.
//
// # The caller's duties
//
// It must keep browsers away, and put the caller and the [Metadata] in each request's context.
// Its handlers must return gRPC statuses.
package gateway
