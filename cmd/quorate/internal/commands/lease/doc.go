// Package lease has `quorate lease`, which grants, renews and revokes leases.
package lease
