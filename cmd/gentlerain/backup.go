package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cmd/internal/atomicfile"
	"github.com/gentlerain-db/gentlerain/cmd/internal/backup"
)

type backupFlags struct {
	connectionFlags
	prefix string
	force  bool
}

func newBackupCommand() *cobra.Command {
	var flags backupFlags
	command := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save one snapshot of a live cluster",
		Long: `Save every key and value from one causally consistent snapshot, while the
cluster serves. FILE appears only once it is whole; - means standard output.
--timeout applies to each page of keys.`,
		Example: `  gentlerain backup monday.backup
  gentlerain backup - --dc west --prefix user/ | gzip > users.backup.gz`,
		Args: argumentCount(1, 1),
		RunE: flags.run,
	}
	flags.register(command)
	command.ValidArgsFunction = nil
	command.Flags().StringVar(&flags.prefix, "prefix", "", "save only the keys that start with this `text`")
	command.Flags().BoolVar(&flags.force, "force", false, "replace FILE if it exists")
	return command
}

func (f *backupFlags) run(command *cobra.Command, args []string) error {
	out, commit := command.OutOrStdout(), func() error { return nil }
	switch {
	case args[0] != "-":
		file, err := atomicfile.Create(args[0], f.force)
		if err != nil {
			return err
		}
		defer file.Release()
		out, commit = file, file.Commit
	case f.json:
		return errors.New("the backup and --json cannot share standard output; name a file, or leave out --json")
	case isTerminal(out):
		return errors.New("a backup is binary, and standard output is a terminal; name a file, or use a pipe")
	}
	return f.withClient(command, func(_ context.Context, from *client.Client) error {
		// With no deadline, --timeout applies to each page.
		summary, err := backup.Take(command.Context(), from, []byte(f.prefix), out, command.ErrOrStderr())
		if err == nil {
			err = commit()
		}
		switch {
		case err != nil:
			return fmt.Errorf("no backup was made: %w", cmp.Or(context.Cause(command.Context()), err))
		case f.json:
			return printJSON(command.OutOrStdout(), summary)
		}
		describeBackup(command.ErrOrStderr(), "Saved", summary)
		return nil
	})
}

func describeBackup(out io.Writer, lead string, summary backup.Summary) {
	scope := ""
	if len(summary.Prefix) > 0 {
		scope = fmt.Sprintf(" under %.64q", summary.Prefix)
	}
	fmt.Fprintf(out, "%s %s%s (%s) of cluster %.64q, as %.64q showed it at %s.\n", lead, counted(int(summary.Keys), "key"), scope,
		humanize.IBytes(uint64(summary.Bytes)), summary.Cluster, summary.Datacenter, summary.Time.Format(time.RFC3339))
}
