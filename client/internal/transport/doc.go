// Package transport keeps a client connected to the best node that it can reach.
//
// A [Link] is one connection with one batch stream on it. It sends the calls that
// wait at the same time as one message, and ends itself when its node falls
// silent. A [Router] hands out the link to use, replaces one that has ended, and
// moves to the leader when it can. Each address of a host name counts as an endpoint
// of its own, and the name is looked up again whenever the router dials.
//
// A frozen leader closes no connection, and the other nodes replace it long before its link
// would end. So while a link has stalled, which means that answers are later than they have
// been of late, the router asks the other nodes who leads. If one does in a later term, the
// router moves there, and fails the stalled calls. A false alarm costs only the questions.
//
// A link keeps the secret that it was opened with. When a token file has a new one, the router
// opens a link with that, and only then retires the old link.
//
// Calls and responses are encoded by package wire, in memory that is used again. So a [Reply]
// is valid only until it is released.
//
// Nothing here sends a call twice. When a call fails, the link says whether it may
// have reached the node, and the caller decides what follows from that.
package transport
