package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

const (
	caVariable       = "GENTLERAIN_TLS_CA"
	userVariable     = "GENTLERAIN_USER"
	passwordVariable = "GENTLERAIN_PASSWORD"
)

// credentialFlags say whom to trust and who to be. No flag takes the password
// itself, because other processes can see arguments.
type credentialFlags struct {
	caPath       string
	user         string
	passwordPath string
}

func (f *credentialFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.caPath, "tls-ca", "", "use TLS, trusting the authority in this `file` (default: that of --config, or $"+caVariable+")")
	flags.StringVar(&f.user, "user", "", "`name` to sign in as (default $"+userVariable+")")
	flags.StringVar(&f.passwordPath, "password-file", "", "`file` that holds the user's password (default: the password in $"+passwordVariable+")")
}

// options takes the cluster file, or nil if none was given.
func (f *credentialFlags) options(described *config.Cluster) ([]client.Option, error) {
	secured, err := f.trust(described)
	if err != nil {
		return nil, err
	}
	user, password := cmp.Or(f.user, os.Getenv(userVariable)), os.Getenv(passwordVariable)
	if f.passwordPath != "" {
		if password, err = readPasswordFile(f.passwordPath); err != nil {
			return nil, err
		}
	}
	switch {
	case user != "" && password == "":
		return nil, fmt.Errorf("user %q has no password; give --password-file, or set %s", user, passwordVariable)
	case user == "" && password != "":
		return nil, fmt.Errorf("there is a password but no user; give --user, or set %s", userVariable)
	}
	return []client.Option{client.WithTLS(secured), client.WithUser(user, password)}, nil
}

// trust returns nil for no TLS.
func (f *credentialFlags) trust(described *config.Cluster) (*tls.Config, error) {
	path := os.Getenv(caVariable)
	if described != nil && described.TLSCA != "" {
		path = described.Path(described.TLSCA)
	}
	if path = cmp.Or(f.caPath, path); path == "" {
		return nil, nil
	}
	authorities, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the authority: %w; name the cluster's ca.pem with --tls-ca", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(authorities) {
		return nil, fmt.Errorf("%s holds no PEM certificate; name the cluster's ca.pem with --tls-ca", path)
	}
	return &tls.Config{RootCAs: roots}, nil
}

// commandLine repeats the flags, for a command that the user will paste.
func (f *credentialFlags) commandLine() (line string) {
	for _, flag := range [][2]string{{"--tls-ca", f.caPath}, {"--user", f.user}, {"--password-file", f.passwordPath}} {
		if flag[1] != "" {
			line += " " + flag[0] + " " + shellWord(flag[1])
		}
	}
	return line
}

func explainSignIn(err error) error {
	if errors.Is(err, client.ErrUnauthenticated) {
		return fmt.Errorf("%w (see --tls-ca, --user and --password-file)", err)
	}
	return err
}
