package backupspec

import "time"

// Magic starts a backup of any format.
const Magic = "quorate-backup/"

// The schedule of a node that is told only where its backups go.
const (
	DefaultInterval = time.Hour
	DefaultKeep     = 24
)
