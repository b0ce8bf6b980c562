// Package grpcserver serves gRPC over HTTP/2, for every gRPC API of a node. It knows no service. To
// any that is registered it gives the caller's credential and connection, and it keeps all that it
// holds for clients within the node's budget.
//
// It takes generated services, and the framing and HPACK of x/net/http2, but not grpc-go's server. That
// does not tell what it buffers for a client, and costs a small call more than all the rest of a node.
//
// One goroutine reads each connection (read.go, open.go), and collects each stream's requests
// (receive.go). Handlers put their frames in the connection's buffer (send.go), and whoever finds nobody
// writing that out does so (write.go). A reply is never queued: its handler waits for room.
//
// Each [Stream] holds of the budget
//
//   - a fixed cost, from its headers until its handler is done, which covers a small request too;
//   - a larger request, from its arrival until it is done with;
//   - a reply, for as long as that has to wait.
//
// # Promises
//
//   - A request is measured before it is decoded, and is refused if it has too many fields.
//   - A stream that has no room for what arrives is ended. Unless it carries many requests, it is
//     refused as overloaded and its handler never gets the request.
//   - A client that stops reading or sending loses its connection if others need the room (stall.go).
//   - The streams that send one large value share its bytes (share.go).
//   - A stream ends at its next message once its caller's token is revoked.
//
// # The caller's duties
//
// A handler must not send a large message unless the core has just given it that. One goroutine at a
// time may send on a stream, and one may receive.
package grpcserver
