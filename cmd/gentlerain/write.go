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

func newPutCommand() *cobra.Command {
	var flags sessionFlags
	command := &cobra.Command{
		Use:   "put KEY [VALUE]",
		Short: "Set a key's value",
		Long: `Set a key's value. Without VALUE, or with "-", it is read from standard input,
byte for byte. On success the write is on disk in its data centre.`,
		Example: `  gentlerain put greeting hello
  gentlerain put photo < photo.jpg
  gentlerain put -- balance -5`,
		Args: argumentCount(1, 2),
		RunE: func(command *cobra.Command, args []string) error {
			key := []byte(args[0])
			value, err := valueToPut(command, args[1:])
			if err != nil {
				return err
			}
			if failure := messages.CheckEntry(key, value); failure != nil {
				return failure
			}
			return runWrite(command, &flags, key, func(ctx context.Context, session *client.Session) error {
				return session.Put(ctx, key, value)
			})
		},
	}
	flags.register(command)
	return command
}

func newDelCommand() *cobra.Command {
	var flags sessionFlags
	command := &cobra.Command{
		Use:     "del KEY",
		Aliases: []string{"delete"},
		Short:   "Delete a key",
		Long:    "Delete a key. It is no error if the key is missing.",
		Args:    argumentCount(1, 1),
		RunE: func(command *cobra.Command, args []string) error {
			key := []byte(args[0])
			if failure := messages.CheckEntry(key, nil); failure != nil {
				return failure
			}
			return runWrite(command, &flags, key, func(ctx context.Context, session *client.Session) error {
				return session.Delete(ctx, key)
			})
		},
	}
	flags.register(command)
	return command
}

func runWrite(command *cobra.Command, flags *sessionFlags, key []byte, write func(context.Context, *client.Session) error) error {
	after, err := flags.withSession(command, write)
	switch {
	case err != nil:
		return err
	case flags.json:
		return printJSON(command.OutOrStdout(), keyResult{keyEntry(key), after})
	case isTerminal(command.ErrOrStderr()):
		command.PrintErrln("OK")
	}
	return nil
}

func valueToPut(command *cobra.Command, args []string) ([]byte, error) {
	if len(args) > 0 && args[0] != "-" {
		return []byte(args[0]), nil
	}
	if isTerminal(command.InOrStdin()) {
		command.PrintErrln("Type the value, then Ctrl-D.")
	}
	// A read cannot be interrupted, so it runs aside and a signal abandons it.
	var value []byte
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = io.ReadAll(io.LimitReader(command.InOrStdin(), messages.MaxValueBytes+1))
		done <- err
	}()
	select {
	case <-command.Context().Done():
		return nil, errors.New("interrupted while reading the value; nothing was written")
	case err := <-done:
		if err != nil {
			return nil, fmt.Errorf("cannot read the value from standard input: %w; give it as an argument, or redirect a file", err)
		}
	}
	if len(value) > messages.MaxValueBytes {
		return nil, fmt.Errorf("the value on standard input is over the limit of %d bytes; split it over several keys", messages.MaxValueBytes)
	}
	return value, nil
}
