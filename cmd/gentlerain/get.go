package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/messages"
)

func newGetCommand() *cobra.Command {
	var flags sessionFlags
	command := &cobra.Command{
		Use:   "get KEY",
		Short: "Print a key's value",
		Long: `Print a key's value, byte for byte. Only a terminal gets a newline after it.
A missing key exits with status 1.`,
		Example: `  gentlerain get greeting --dc west
  gentlerain get photo > photo.jpg`,
		Args: argumentCount(1, 1),
		RunE: func(command *cobra.Command, args []string) error { return runGet(command, &flags, []byte(args[0])) },
	}
	flags.register(command)
	return command
}

func runGet(command *cobra.Command, flags *sessionFlags, key []byte) error {
	if failure := messages.CheckEntry(key, nil); failure != nil {
		return failure
	}
	var value []byte
	found := true
	after, err := flags.withSession(command, func(ctx context.Context, session *client.Session) (err error) {
		if value, err = session.Get(ctx, key); errors.Is(err, client.ErrNotFound) {
			found, err = false, nil
		}
		return err
	})
	if err != nil {
		return err
	}
	out := command.OutOrStdout()
	switch {
	case flags.json:
		err = printJSON(out, keyResult{readEntry(key, value, found), after})
	case found:
		if isTerminal(out) && !bytes.HasSuffix(value, []byte("\n")) {
			value = append(value, '\n')
		}
		_, err = out.Write(value)
	}
	if err == nil && !found {
		return negativeAnswer(fmt.Sprintf("key %.80q was not found in %s", key, after.Datacenter))
	}
	return err
}

// keyResult is what --json prints for a command on one key.
type keyResult struct {
	entryJSON
	sessionJSON
}
