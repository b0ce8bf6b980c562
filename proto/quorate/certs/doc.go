// Package certs says who is who on the wire, for nodes and clients alike, and reads and
// writes the directory that holds their certificates:
//
//	ca.pem                     one or more CAs, which everyone needs
//	node.pem, node-key.pem     for nodes
//	admin.pem, admin-key.pem   for admins
//	ca-key.pem                 only to issue more
//
// A certificate has a [Role] if a CA of ca.pem vouches for it and it has that role's
// name, and no other's. Hosts play no part, so nodes can move, and tunnels work.
//
// It is importable because the client, the server and the command line share it. The files'
// names, the roles' names and its Go names are kept for good. To connect to a cluster, the
// client's LoadTLS is all that a program needs.
package certs
