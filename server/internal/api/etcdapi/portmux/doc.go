// Package portmux serves gRPC and HTTP/1 on one port, with or without TLS.
//
// It tells the two apart by a connection's first bytes, and hands the connection to one of two
// listeners. So gRPC runs on its own transport, and pays nothing per call for sharing the port.
// A TLS client that offers both HTTP/1.1 and HTTP/2, as curl does, is given HTTP/1.1.
//
// # Promises
//
//   - A caller that sends nothing holds up no other, and is dropped after a few seconds.
//   - On a port with TLS, a caller that speaks none is let in, so that it can be told why it is refused.
//
// # The caller's duties
//
// It must accept from both listeners, and call [Mux.Close].
package portmux
