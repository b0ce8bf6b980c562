package main

import (
	"time"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// These are the JSON results that only the command line has. Package jsonv1 has those
// that it shares with the HTTP API; [benchReport] and [build] are beside their commands.

// getResult is the answer to a get.
type getResult struct {
	jsonv1.Entry
	Session string `json:"session,omitzero"`
}

// countResult is the size of a listing.
type countResult struct {
	Count   int64  `json:"count"`
	Session string `json:"session,omitzero"`
}

// transferResult names the member that has taken over as leader.
type transferResult struct {
	Leader string `json:"leader"`
}

// settingsResult has what every node applies alike.
type settingsResult struct {
	QuotaBytes       int64  `json:"quota_bytes"`
	HistoryBytes     int64  `json:"history_bytes"`
	HistoryAgeMillis int64  `json:"history_age_ms"`
	FeatureLevel     uint32 `json:"feature_level"`
}

// backupResult says what a backup holds, and how long it is.
type backupResult struct {
	ClusterID string `json:"cluster_id"`
	Version   int64  `json:"version"`
	Keys      int64  `json:"keys"`
	SizeBytes int64  `json:"size_bytes"`
}

// rebirthResult is the cluster that a restore or a recovery has founded.
type rebirthResult struct {
	ClusterID string `json:"cluster_id"`
	Version   int64  `json:"version"`
	Keys      int64  `json:"keys"`
	// Tokens names the access tokens that are valid in it.
	Tokens []string `json:"tokens"`
	// The state is that of the old cluster at this version and time.
	FromClusterID string    `json:"from_cluster_id"`
	FromVersion   int64     `json:"from_version"`
	FromTime      time.Time `json:"from_time"`
}

// importResult counts the keys that an import wrote and left out, or would have in a dry run.
type importResult struct {
	Keys    int64 `json:"keys"`
	Skipped int64 `json:"skipped"`
}

// checkResult is the outcome of a check.
type checkResult struct {
	Verdict string `json:"verdict"`
	Summary string `json:"summary"`         // for people
	Report  string `json:"report,omitzero"` // its path, if one was kept
}

// healthResult is the answer of a node that is ready. Any other is an error.
type healthResult struct {
	Ready bool `json:"ready"`
}

// certsResult says when new certificates end.
type certsResult struct {
	ValidUntil time.Time `json:"valid_until"`
}

// leaderResult is who leads an election. Nobody has the token 0.
type leaderResult struct {
	FencingToken int64 `json:"fencing_token"`
	jsonv1.Value
}

// tokenResult is a token in the output. It has a secret only as it is created.
type tokenResult struct {
	Name    string    `json:"name"`
	Admin   bool      `json:"admin"`
	Read    []string  `json:"read,omitempty"`
	Write   []string  `json:"write,omitempty"`
	Created time.Time `json:"created,omitzero"`
	Secret  string    `json:"secret,omitempty"`
}
