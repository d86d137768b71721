package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cmd/internal/atomicfile"
)

const initHeader = `# Start every node with this same file. To use several machines, replace
# 127.0.0.1 with each node's own address, then run: gentlerain config check
# Once there is data, the name and the partition count cannot change.

`

type initFlags struct {
	layoutFlags
	path  string
	name  string
	nodes int
	force bool
	tls   bool
}

func newInitCommand() *cobra.Command {
	var flags initFlags
	command := &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a cluster file to start from",
		Long:  `Write a cluster file whose nodes all run on this machine. FILE is cluster.toml` + "\n" + `unless given; "-" is standard output.`,
		Example: `  gentlerain init
  gentlerain init --tls
  gentlerain init shop.toml --name shop --datacenters paris,tokyo --partitions 8 --nodes 2`,
		Args: argumentCount(0, 1),
		RunE: flags.run,
	}
	flags.register(command)
	command.Flags().StringVar(&flags.path, "config", defaultConfigPath, "the `file` to write, if FILE is not given")
	command.Flags().StringVar(&flags.name, "name", "demo", "the cluster's `name`")
	command.Flags().IntVar(&flags.nodes, "nodes", 1, "how many nodes in each data centre")
	command.Flags().BoolVar(&flags.force, "force", false, "replace the file if it exists")
	command.Flags().BoolVar(&flags.tls, "tls", false, "also write an authority, certificates and an administrator's password, in tls/ beside the file")
	return command
}

func (f *initFlags) run(command *cobra.Command, args []string) error {
	path, err := configPathFrom(command, f.path, args)
	if err != nil {
		return err
	}
	if f.nodes < 1 || f.nodes > maxGenerated {
		return fmt.Errorf("--nodes is %d; use a number from 1 to %d", f.nodes, maxGenerated)
	}
	described, err := f.build(f.name, f.nodes)
	if err != nil {
		return err
	}
	if f.nodes == 1 {
		// A lone node owns everything, and a list would only get in the way of editing.
		for i := range described.Nodes {
			described.Nodes[i].Partitions = nil
		}
	}
	if path == "-" {
		if f.tls {
			return errors.New("--tls writes a folder beside the cluster file; name a file in place of -")
		}
		_, err := fmt.Fprintf(command.OutOrStdout(), "%s%s", initHeader, described.Encode())
		return err
	}
	if _, err := os.Lstat(path); err == nil && !f.force {
		return fmt.Errorf("%s already exists; name another file, or replace it with --force", path)
	}
	header, mode := initHeader, fs.FileMode(0o644)
	if f.tls {
		// The file now holds a password's hash.
		header, mode, described.Dir = header+initTLSHeader, 0o600, filepath.Dir(path)
		if err := secureCluster(described, f.force); err != nil {
			return err
		}
	}
	if err := atomicfile.Write(path, append([]byte(header), described.Encode()...), mode); err != nil {
		return fmt.Errorf("cannot write %s: %w; name a file in a folder that you may write to", path, err)
	}
	command.PrintErrf("Wrote %s: %s. Start each node in a terminal of its own:\n\n", path, describeShape(described))
	for _, node := range described.Nodes {
		command.PrintErrf("  %s node --config %s --name %s --data data/%[3]s\n", programName(), shellWord(path), node.Name)
	}
	if f.tls {
		signIn := credentialFlags{user: firstUser, passwordPath: described.Path(firstPasswordFile)}
		command.PrintErrf("\nThen sign in:\n\n  %s status --config %s%s\n", programName(), shellWord(path), signIn.commandLine())
	}
	return nil
}
