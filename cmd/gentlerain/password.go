package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

// maxPasswordFileBytes is above any password, in any encoding.
const maxPasswordFileBytes = 1 << 10

func newPasswordCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "password",
		Short: "Hash a password for the cluster file",
		Long: `Print the password_hash of a [[user]]. The password is asked for on a terminal,
and otherwise is the one line on standard input.`,
		Example: "  gentlerain password\n  gentlerain password < alice.password",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return errors.New("other processes can see arguments; run this without any, and give the password on standard input")
			}
			return nil
		},
		RunE: func(command *cobra.Command, _ []string) error {
			password, err := newPassword(command)
			if err != nil {
				return err
			}
			hash, err := config.HashPassword(password)
			if err == nil {
				_, err = fmt.Fprintln(command.OutOrStdout(), hash)
			}
			return err
		},
	}
}

func newPassword(command *cobra.Command) (string, error) {
	terminal, isFile := command.InOrStdin().(*os.File)
	if !isFile || !term.IsTerminal(int(terminal.Fd())) {
		return readPassword(command.InOrStdin(), "standard input")
	}
	var typed [2]string
	for i, prompt := range []string{"Password: ", "Again: "} {
		command.PrintErr(prompt)
		var err error
		typed[i], err = readUnechoed(command.Context(), int(terminal.Fd()))
		command.PrintErrln()
		if err != nil {
			return "", fmt.Errorf("no password was read: %w", err)
		}
	}
	if typed[0] != typed[1] {
		return "", errors.New("the two passwords differ; try again")
	}
	return typed[0], nil
}

// readUnechoed turns the echo back on even after Ctrl-C.
func readUnechoed(ctx context.Context, terminal int) (string, error) {
	before, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	var line []byte
	done := make(chan error, 1)
	go func() {
		var err error
		line, err = term.ReadPassword(terminal)
		done <- err
	}()
	select {
	case err := <-done:
		return string(line), err
	case <-ctx.Done():
		return "", errors.Join(ctx.Err(), term.Restore(terminal, before))
	}
}

func readPasswordFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("cannot read the password: %w; name a file that holds it", err)
	}
	defer func() { _ = file.Close() }()
	return readPassword(file, path)
}

// readPassword drops what an editor or a shell adds: a byte-order mark and line ends.
func readPassword(from io.Reader, source string) (string, error) {
	data, err := io.ReadAll(transform.NewReader(io.LimitReader(from, maxPasswordFileBytes), unicode.BOMOverride(transform.Nop)))
	password := strings.TrimRight(string(data), "\r\n")
	switch {
	case err != nil:
		return "", fmt.Errorf("cannot read the password: %w; name a file that holds it", err)
	case password == "" || strings.ContainsAny(password, "\r\n\x00"):
		return "", fmt.Errorf("%s does not hold one line of text; put the password alone there, in UTF-8", source)
	}
	return password, nil
}
