//go:build unix

package peer

import "syscall"

// writeNow writes as much of p as a socket takes without waiting, and returns how much that was.
// It reports no error, since the ordinary write of the rest meets the same one.
func writeNow(socket syscall.RawConn, p []byte) (n int) {
	_ = socket.Write(func(fd uintptr) (done bool) {
		n, _ = syscall.Write(int(fd), p)
		return true
	})
	return max(n, 0)
}
