//go:build !unix

package peer

import "syscall"

// writeNow writes nothing, since a write to a socket may wait here.
func writeNow(syscall.RawConn, []byte) int { return 0 }
