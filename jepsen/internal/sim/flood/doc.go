// Package flood is the simulation's greedy client. It speaks gRPC itself, since the Go client
// would neither make up client ids nor leave replies unread.
//
// It records and checks nothing, and writes only keys that start with "greedy/". The caller must
// close each [Client].
package flood
