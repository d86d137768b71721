package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cmd/internal/atomicfile"
	"github.com/gentlerain-db/gentlerain/cmd/internal/authority"
)

// What init --tls writes, beside the cluster file.
const (
	tlsFolder         = "tls"
	firstUser         = "admin"
	firstPasswordFile = tlsFolder + "/" + firstUser + ".password"
)

const initTLSHeader = `# After changing a node's addresses, run: gentlerain cert node NAME --force
# A machine needs this file, tls/ca.pem and its own node's two files. Keep
# tls/ca.key elsewhere: whoever has it can pose as a node.

`

// secureCluster gives a cluster TLS and an administrator, and writes their files.
// Even with force it keeps an authority and a password that exist, since
// nothing could bring them back.
func secureCluster(described *config.Cluster, force bool) error {
	if _, err := os.Lstat(described.Path(tlsFolder)); err == nil && !force {
		return fmt.Errorf("%s already exists; work in another folder, or keep its authority and replace its nodes' certificates with --force", described.Path(tlsFolder))
	}
	described.TLSCA = path.Join(tlsFolder, "ca.pem")
	signer, err := openAuthority(described)
	if err != nil {
		return err
	}
	for i := range described.Nodes {
		node := &described.Nodes[i]
		node.TLSCert, node.TLSKey = path.Join(tlsFolder, node.Name+".pem"), path.Join(tlsFolder, node.Name+".key")
		if _, err := signer.IssueNode(nodeFiles(described, *node), node.Name, described.NodeURI(node.Name), hostsOf(*node)); err != nil {
			return err
		}
	}
	password, err := readPasswordFile(described.Path(firstPasswordFile))
	if errors.Is(err, fs.ErrNotExist) {
		password = rand.Text()
		err = atomicfile.Write(described.Path(firstPasswordFile), []byte(password+"\n"), 0o600)
	}
	if err != nil {
		return err
	}
	hash, err := config.HashPassword(password)
	described.Users = []config.User{{Name: firstUser, PasswordHash: hash, Admin: true}}
	return err
}

func openAuthority(described *config.Cluster) (*authority.Authority, error) {
	files := authorityFiles(described)
	_, noCert := os.Lstat(files.Cert)
	_, noKey := os.Lstat(files.Key)
	if noCert != nil && noKey != nil {
		return authority.Create(files, described.Name)
	}
	signer, err := authority.Load(files)
	if err != nil {
		return nil, fmt.Errorf("%w; put both files back, or remove both for a new authority", err)
	}
	return signer, nil
}

// describeSecurity names users and their rights, and never their hashes.
func describeSecurity(described *config.Cluster) string {
	lines := []string{"TLS is off."}
	if described.TLSCA != "" {
		lines[0] = "TLS is on, with the authority in " + printable(described.Path(described.TLSCA)) + "."
	}
	if len(described.Users) == 0 {
		lines[0] += " There are no users, so everybody has every right."
	}
	for _, user := range described.Users {
		rights := fmt.Sprintf("may read the prefixes %q, and read and write %q", user.Read, user.Write)
		if user.Admin {
			rights = "is an administrator"
		}
		lines = append(lines, fmt.Sprintf("User %s %s.", user.Name, rights))
	}
	return strings.Join(lines, "\n")
}
