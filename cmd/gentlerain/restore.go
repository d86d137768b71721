package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cmd/internal/backup"
)

type restoreFlags struct {
	connectionFlags
	check, resume bool
}

func newRestoreCommand() *cobra.Command {
	var flags restoreFlags
	command := &cobra.Command{
		Use:   "restore FILE",
		Short: "Load a backup into an empty cluster",
		Long: `Verify all of a backup, then load it into an empty cluster with any number of
partitions. Keep clients away until it ends. FILE may be - for standard input,
which is first copied to the temporary folder. --timeout applies to each batch.`,
		Example: `  gentlerain restore monday.backup --check   # only verify the file
  gentlerain restore monday.backup
  gentlerain restore monday.backup --resume  # after an interruption`,
		Args: argumentCount(1, 1),
		RunE: flags.run,
	}
	flags.register(command)
	command.ValidArgsFunction = nil
	command.Flags().BoolVar(&flags.check, "check", false, "only verify the file, which needs no cluster")
	command.Flags().BoolVar(&flags.resume, "resume", false, "finish an interrupted restore of this backup")
	return command
}

func (f *restoreFlags) run(command *cobra.Command, args []string) error {
	in := command.InOrStdin()
	switch {
	case f.check && f.resume:
		return errors.New("--check writes nothing, so there is nothing to --resume; use one of them")
	case args[0] != "-":
		file, err := os.Open(args[0])
		if err != nil {
			return fmt.Errorf("cannot read the backup: %w; check its name", err)
		}
		defer func() { _ = file.Close() }() // It was only read.
		in = file
	case isTerminal(in):
		return errors.New("standard input is a terminal; name the backup's file, or pipe it in")
	}
	if f.check {
		return f.checkOnly(command, in)
	}
	return f.withClient(command, func(_ context.Context, into *client.Client) error {
		file, release, err := rereadable(command, in)
		if err != nil {
			return err
		}
		defer release()
		// With no deadline, --timeout applies to each batch.
		restored, err := backup.Restore(command.Context(), into, file, f.resume, command.ErrOrStderr())
		switch {
		case err != nil:
			return err
		case f.json:
			return printJSON(command.OutOrStdout(), restored)
		}
		describeBackup(command.ErrOrStderr(), "Restored", restored.Summary)
		if restored.Written < restored.Keys {
			fmt.Fprintf(command.ErrOrStderr(), "The earlier restore had written %d of them.\n", restored.Keys-restored.Written)
		}
		return nil
	})
}

func (f *restoreFlags) checkOnly(command *cobra.Command, in io.Reader) error {
	summary, err := backup.Check(command.Context(), in, command.ErrOrStderr())
	switch {
	case err != nil:
		return err
	case f.json:
		return printJSON(command.OutOrStdout(), summary)
	}
	describeBackup(command.OutOrStdout(), "Intact:", summary)
	return nil
}

// rereadable copies a pipe to a file, as a restore reads to the end before it writes.
func rereadable(command *cobra.Command, in io.Reader) (file io.ReaderAt, release func(), err error) {
	if file, ok := in.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return file, func() {}, nil
		}
	}
	spool, err := os.CreateTemp("", "gentlerain-restore-*")
	if err != nil {
		return nil, nil, fmt.Errorf("cannot keep a copy of the stream: %w; set TMPDIR, or name a file", err)
	}
	// Where an open file can be removed, not even a kill leaves the data behind.
	_ = os.Remove(spool.Name())
	release = func() { _, _ = spool.Close(), os.Remove(spool.Name()) }
	// Checking on the way stops an endless stream of something else from filling the disk.
	if _, err := backup.Check(command.Context(), io.TeeReader(in, spool), command.ErrOrStderr()); err != nil {
		release()
		return nil, nil, err
	}
	return spool, release, nil
}
