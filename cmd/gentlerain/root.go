package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster"
)

func newRootCommand() *cobra.Command {
	root := commandGroup("gentlerain", "A durable, geo-replicated, causally consistent key-value store")
	root.Example = `  gentlerain dev                     # three data centres in one process
  gentlerain put greeting hello      # in another terminal: write in east
  gentlerain get greeting --dc west  # and read in west`
	root.Version = cluster.Version()
	root.SetVersionTemplate("gentlerain {{.Version}}\n")
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(explainFlagError)

	addSection(root, "Keys:", newPutCommand(), newGetCommand(), newDelCommand(),
		newMgetCommand(), newScanCommand(), newWatchCommand(), newHistoryCommand(), newBatchCommand(), newMoveCommand())
	addSection(root, "Clusters:", newDevCommand(), newNodeCommand(), newInitCommand(), newConfigCommand(), newStatusCommand(), newDatacenterCommand())
	addSection(root, "Backups and proof:", newBackupCommand(), newRestoreCommand(), newVerifyCommand(), newBenchCommand(), newFaultCommand())
	addSection(root, "Security:", newPasswordCommand(), newCertCommand())
	root.AddCommand(newVersionCommand())
	return root
}

// addSection adds commands under a heading of their own in the help.
func addSection(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, command := range commands {
		command.GroupID = title
		root.AddCommand(command)
	}
}

// commandGroup returns a command that only holds others. Unlike cobra's own, it
// fails on a misspelt subcommand at any depth, and in one line.
func commandGroup(name, summary string) *cobra.Command {
	return &cobra.Command{
		Use:                        name,
		Short:                      summary,
		SuggestionsMinimumDistance: 2,
		Args: func(command *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			if similar := command.SuggestionsFor(args[0]); len(similar) > 0 {
				return fmt.Errorf("unknown command %q; did you mean %s?", args[0], strings.Join(similar, " or "))
			}
			return fmt.Errorf("unknown command %q; see `%s --help`", args[0], command.CommandPath())
		},
		RunE: func(command *cobra.Command, _ []string) error { return command.Help() },
	}
}

// argumentCount accepts from least to most arguments, and otherwise shows the usage.
func argumentCount(least, most int) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return fmt.Errorf("an argument is missing; usage: %s", command.UseLine())
		case len(args) > most && most > 0:
			return fmt.Errorf("too many arguments; put quotes around one that has spaces; usage: %s", command.UseLine())
		case len(args) > most:
			return fmt.Errorf("unexpected argument %q; see `%s --help`", args[0], command.CommandPath())
		}
		return nil
	}
}

func explainFlagError(command *cobra.Command, err error) error {
	if strings.HasPrefix(err.Error(), "unknown shorthand") && (strings.Contains(command.Use, "KEY") || strings.Contains(command.Use, "PREFIX")) {
		return fmt.Errorf("%w; put -- before a key or value that starts with a dash", err)
	}
	return fmt.Errorf("%w; see `%s --help`", err, command.CommandPath())
}
