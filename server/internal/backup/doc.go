// Package backup is the format of a backup file:
//
//	"quorate-backup/1\n"
//	a quorate.v1.BackupSummary, after its length as a varint
//	a snapshot of the state machine
//	the SHA-256 of all that
//
// It promises that [Read] passes on no byte of a file whose checksum does not match, and
// that it tells a damaged file from one of another kind or of a later release.
//
// Its caller must give [Measure] and [Write] one state that does not change.
package backup
