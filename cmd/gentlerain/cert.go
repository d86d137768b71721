package main

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cmd/internal/authority"
)

type certFlags struct {
	configPath string
	caKey      string
	force      bool
}

func newCertCommand() *cobra.Command {
	var flags certFlags
	group := commandGroup("cert", "Issue a certificate from the cluster's authority")
	group.PersistentFlags().StringVar(&flags.configPath, "config", defaultConfigPath, "the cluster `file`")
	group.PersistentFlags().StringVar(&flags.caKey, "ca-key", "", "the authority's key `file` (default: tls_ca, ending in .key)")
	group.PersistentFlags().BoolVar(&flags.force, "force", false, "replace files that exist")
	group.AddCommand(&cobra.Command{
		Use:   "node NAME",
		Short: "Issue or renew a node's certificate",
		Long: `Write the tls_cert and tls_key of a node that the cluster file lists. The
certificate covers the node's addresses, its hosts, and localhost.`,
		Args: argumentCount(1, 1),
		RunE: flags.runNode,
	}, &cobra.Command{
		Use:   "client NAME",
		Short: "Issue a certificate for a client that listens",
		Long: `Write NAME.pem and NAME.key. Only a client that nodes dial back, such as a plain
Proto.Actor program, needs them. They give no rights: a user's password does.`,
		Args: argumentCount(1, 1),
		RunE: flags.runClient,
	})
	return group
}

func (f *certFlags) load() (*config.Cluster, *authority.Authority, error) {
	described, err := config.Load(f.configPath)
	if err != nil {
		return nil, nil, err
	}
	if described.TLSCA == "" {
		return nil, nil, fmt.Errorf("%s has no tls_ca; write a cluster with an authority by `gentlerain init --tls`", f.configPath)
	}
	files := authorityFiles(described)
	files.Key = cmp.Or(f.caKey, files.Key)
	signer, err := authority.Load(files)
	if err != nil {
		return nil, nil, fmt.Errorf("%w; run this where the authority's key is kept, or name it with --ca-key", err)
	}
	return described, signer, nil
}

func (f *certFlags) runNode(command *cobra.Command, args []string) error {
	described, signer, err := f.load()
	if err != nil {
		return err
	}
	node, err := described.Node(args[0])
	if err != nil {
		return err
	}
	files := nodeFiles(described, node)
	return f.write(command, described, files, func() (time.Time, error) {
		return signer.IssueNode(files, node.Name, described.NodeURI(node.Name), hostsOf(node))
	})
}

func (f *certFlags) runClient(command *cobra.Command, args []string) error {
	described, signer, err := f.load()
	if err != nil {
		return err
	}
	files := authority.Files{Cert: args[0] + ".pem", Key: args[0] + ".key"}
	return f.write(command, described, files, func() (time.Time, error) { return signer.IssueClient(files, filepath.Base(args[0])) })
}

func (f *certFlags) write(command *cobra.Command, described *config.Cluster, files authority.Files, issue func() (time.Time, error)) error {
	own := authorityFiles(described)
	for _, path := range []string{files.Cert, files.Key} {
		existing, err := os.Stat(path)
		if err != nil {
			continue
		}
		for _, precious := range []string{own.Cert, own.Key, f.caKey} {
			if info, err := os.Stat(precious); err == nil && os.SameFile(existing, info) {
				return fmt.Errorf("%s is the authority's own file; choose another name", path)
			}
		}
		if !f.force {
			return fmt.Errorf("%s already exists; replace it with --force", path)
		}
	}
	expires, err := issue()
	if err == nil {
		command.PrintErrf("Wrote %s and %s, valid until %s.\n", files.Cert, files.Key, expires.UTC().Format(time.DateOnly))
	}
	return err
}

func authorityFiles(described *config.Cluster) authority.Files {
	path := described.Path(described.TLSCA)
	return authority.Files{Cert: path, Key: strings.TrimSuffix(path, filepath.Ext(path)) + ".key"}
}

func nodeFiles(described *config.Cluster, node config.Node) authority.Files {
	return authority.Files{Cert: described.Path(node.TLSCert), Key: described.Path(node.TLSKey)}
}

// hostsOf lists every host by which a client may reach a node.
func hostsOf(node config.Node) []string {
	hosts := append([]string{"localhost", "127.0.0.1", "::1"}, node.Hosts...)
	for _, address := range []string{node.Actor, node.Listen, node.Redis, node.HTTP} {
		if host, _, _ := net.SplitHostPort(address); host != "" && !net.ParseIP(host).IsUnspecified() {
			hosts = append(hosts, host)
		}
	}
	slices.Sort(hosts)
	return slices.Compact(hosts)
}
