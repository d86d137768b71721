package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/messages"
)

func newGetCommand() *cobra.Command {
	var flags sessionFlags
	var at atFlag
	command := &cobra.Command{
		Use:   "get KEY",
		Short: "Print a key's value",
		Long: `Print a key's value, byte for byte. Only a terminal gets a newline after it, and
quotes around a value that is not text. A missing key exits with status 1.`,
		Example: `  gentlerain get greeting --dc west
  gentlerain get greeting --at "30s ago"
  gentlerain get photo > photo.jpg`,
		Args: argumentCount(1, 1),
		RunE: func(command *cobra.Command, args []string) error { return runGet(command, &flags, at, []byte(args[0])) },
	}
	flags.register(command)
	at.register(command)
	return command
}

func runGet(command *cobra.Command, flags *sessionFlags, at atFlag, key []byte) error {
	if failure := messages.CheckEntry(key, nil); failure != nil {
		return failure
	}
	var value []byte
	found := true
	after, err := flags.withSession(command, func(ctx context.Context, session *client.Session) (err error) {
		if at.given() {
			items, err := session.AsOf(ctx, at.time, key)
			if err == nil {
				value, found = items[0].Value, items[0].Found
			}
			return err
		}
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
	case found && isTerminal(out):
		_, err = io.WriteString(out, forTerminal(value))
	case found:
		_, err = out.Write(value)
	}
	if err != nil || found {
		return err
	}
	if at.given() {
		return negativeAnswer(fmt.Sprintf("key %.80q had no value at %s", key, formatTime(at.time)))
	}
	return negativeAnswer(fmt.Sprintf("key %.80q was not found in %s", key, after.Datacenter))
}

// keyResult is what --json prints for a command on one key.
type keyResult struct {
	entryJSON
	sessionJSON
}
