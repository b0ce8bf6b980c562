package main

import (
	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/commands/access"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/commands/backup"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/commands/cluster"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/commands/diagnose"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/commands/keys"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/commands/lease"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/commands/lock"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/commands/node"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/commands/version"
)

func newRootCommand() *cobra.Command {
	root := cli.NewRoot("quorate", "A strongly consistent key-value service for coordinating microservices", version.Describe(releaseVersion))
	root.Example = `  quorate dev                          # a whole cluster on this machine
  quorate put greeting hello           # prints the key's version, such as 1
  quorate cas greeting hi --version 1  # writes only if that is still its version
  quorate get greeting`

	cli.AddSection(root, "Keys",
		keys.PutCommand(),
		keys.GetCommand(),
		keys.CasCommand(),
		keys.DelCommand(),
		keys.TouchCommand(),
		keys.AddCommand(),
		keys.ListCommand(),
	)
	cli.AddSection(root, "Coordination",
		keys.WatchCommand(),
		keys.TxnCommand(),
		lease.Command(),
		lock.Command(),
		lock.ElectCommand(),
	)
	cli.AddSection(root, "Clusters",
		node.DevCommand(version.Release(releaseVersion)),
		node.ServeCommand(version.Release(releaseVersion)),
		newClusterCommand(),
		diagnose.StatsCommand(),
		node.HealthCommand(),
		diagnose.CheckCommand(),
		diagnose.BenchCommand(),
	)
	cli.AddSection(root, "Data",
		keys.HistoryCommand(),
		keys.RevertCommand(),
		backup.SaveCommand(),
		backup.RestoreCommand(),
		keys.ExportCommand(),
		keys.ImportCommand(),
	)
	cli.AddSection(root, "Access",
		access.CertsCommand(),
		access.TokenCommand(),
		access.TenantCommand(),
	)
	help := cli.HelpCommand()
	cli.AddSection(root, "This program",
		version.Command(releaseVersion),
		cli.CompletionCommand(),
		help,
	)
	root.AddCommand(lock.SupervisorCommand())
	root.SetHelpCommand(help)
	return root
}

func newClusterCommand() *cobra.Command {
	return cli.NewGroup("cluster", "Form a cluster, see how it is, and change it",
		cluster.InitCommand(),
		cluster.StatusCommand(),
		cluster.CanStopCommand(),
		cluster.AddCommand(),
		cluster.RemoveCommand(),
		cluster.TransferLeaderCommand(),
		cluster.ReconnectCommand(),
		backup.RecoverCommand(),
		cluster.SetCommand(),
		cluster.RaiseVersionCommand(),
	)
}
