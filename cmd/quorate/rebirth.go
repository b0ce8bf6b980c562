package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/server"
)

// rebirthOptions is what `restore` and `cluster recover` share: each makes a data
// directory that of a new cluster of one node.
type rebirthOptions struct {
	dataDir, format string
	minVersion      *number
}

func newRebirthOptions(cmd *cobra.Command, dataDirUsage string) *rebirthOptions {
	o := new(rebirthOptions)
	addDataDir(cmd, &o.dataDir, dataDirUsage+" (required)")
	completeFiles(cmd, "data-dir")
	o.minVersion = addNumber(cmd, "min-version", 1, "least `version` to go on from, if this machine's clock may be behind the old cluster's")
	addFormat(cmd, &o.format)
	return o
}

func (o *rebirthOptions) check() error {
	switch {
	case o.dataDir == "":
		return usagef("--data-dir is missing; name the node's data directory")
	case o.minVersion.get() > server.MaxMinVersion:
		return usagef("--min-version is over the limit of %d; give the highest version that the old cluster can have reached", server.MaxMinVersion)
	}
	return nil
}

func describeState(out *printer, holder string, state *server.Rebirth) {
	out.notef("%s has %s of cluster %s, at version %d, as of %s",
		holder, countedKeys(state.Keys), state.ClusterID, state.Version, state.Time.UTC().Format("2006-01-02 15:04:05.000 UTC"))
	out.notef("whatever that cluster did later is lost, even if it was acknowledged")
}

// found writes the data directory, and says what is left to do.
func (o *rebirthOptions) found(out *printer, state *server.Rebirth) error {
	cluster, version, err := state.Found(o.minVersion.get())
	if err != nil {
		return err
	}
	out.result(rebirthResult{
		ClusterID: cluster, Version: version, Keys: state.Keys, Tokens: append([]string{}, state.Tokens...),
		FromClusterID: state.ClusterID, FromVersion: state.Version, FromTime: state.Time.UTC(),
	}, fmt.Sprintf("new cluster %s, at version %d", cluster, version))
	err = out.flush()

	if state.Leases > 0 {
		out.notef("%s from before cannot be renewed, and will run out", counted(state.Leases, "lease", "leases"))
	}
	if len(state.Tokens) > 0 {
		out.notef("these tokens are valid again, even if revoked since: %s; end any with `quorate token revoke NAME`", strings.Join(state.Tokens, ", "))
	}
	out.notef("to put it in service: first stop every node of the old cluster, so that no client can still write to it")
	out.notef("then run `quorate serve --data-dir %s` here, with this node's usual flags", o.dataDir)
	out.notef("then start each other node on an empty data directory, and run `quorate cluster add ADDR --endpoints THIS_NODE` for it")
	return err
}
