// Package backupspec has what nodes and the command line must agree on about backups.
package backupspec
