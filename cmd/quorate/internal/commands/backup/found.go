package backup

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/server"
)

// foundOptions is what `restore` and `cluster recover` share: each makes a data
// directory that of a new cluster of one node.
type foundOptions struct {
	dataDir    string
	minVersion *param.Number
}

func newFoundOptions(cmd *cobra.Command, dataDirUsage string) *foundOptions {
	o := new(foundOptions)
	param.AddDataDir(cmd, &o.dataDir, dataDirUsage+" (required)")
	param.CompleteFiles(cmd, "data-dir")
	o.minVersion = param.AddNumber(cmd, "min-version", 1, "least `version` to go on from, if this machine's clock may be behind the old cluster's")
	output.AddFlag(cmd)
	return o
}

func (o *foundOptions) check() error {
	switch {
	case o.dataDir == "":
		return exit.Usagef("--data-dir is missing; name the node's data directory")
	case o.minVersion.Get() > server.MaxMinVersion:
		return exit.Usagef("--min-version is over the limit of %d; give the highest version that the old cluster can have reached", server.MaxMinVersion)
	}
	return nil
}

func describeState(out *output.Printer, holder string, state *server.Rebirth) {
	out.Notef("%s has %s of cluster %s, at version %d, as of %s",
		holder, output.CountedKeys(state.Keys), state.ClusterID, state.Version, state.Time.UTC().Format("2006-01-02 15:04:05.000 UTC"))
	out.Notef("whatever that cluster did later is lost, even if it was acknowledged")
}

// found writes the data directory, and says what is left to do.
func (o *foundOptions) found(out *output.Printer, state *server.Rebirth) error {
	cluster, version, err := state.Found(o.minVersion.Get())
	if err != nil {
		return err
	}
	out.Result(foundResult{
		ClusterID: cluster, Version: version, Keys: state.Keys, Tokens: append([]string{}, state.Tokens...),
		FromClusterID: state.ClusterID, FromVersion: state.Version, FromTime: state.Time.UTC(),
	}, fmt.Sprintf("new cluster %s, at version %d", cluster, version))
	err = out.Flush()

	if state.Leases > 0 {
		out.Notef("%s from before cannot be renewed, and will run out", output.Counted(state.Leases, "lease", "leases"))
	}
	if len(state.Tokens) > 0 {
		out.Notef("these tokens are valid again, even if revoked since: %s; end any with `quorate token revoke NAME`", strings.Join(state.Tokens, ", "))
	}
	out.Notef("to put it in service: first stop every node of the old cluster, so that no client can still write to it")
	out.Notef("then run `quorate serve --data-dir %s` here, with this node's usual flags", o.dataDir)
	out.Notef("then start each other node on an empty data directory, and unless it has --join run `quorate cluster add ADDR --endpoints THIS_NODE` for it")
	return err
}

// foundResult is the cluster that a restore or a recovery has founded.
type foundResult struct {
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
