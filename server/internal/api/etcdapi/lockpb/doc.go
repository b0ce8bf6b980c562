// Package lockpb has the messages of etcd's Lock and Election services.
//
// etcd's own are in its server module, which would bring all of etcd with it. These have the
// same encoding, in protobuf and in JSON, under other names. So a program can link both, as
// one that embeds etcd beside Quorate does. Only the services' names reach the wire, and
// [Register] gives them etcd's.
package lockpb
