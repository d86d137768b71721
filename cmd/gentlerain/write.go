package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"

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
			after, err := flags.withSession(command, func(ctx context.Context, session *client.Session) error {
				return session.Put(ctx, key, value)
			})
			if err != nil {
				return err
			}
			return confirm(command, &flags, keyResult{keyEntry(key), after})
		},
	}
	flags.register(command)
	return command
}

func newDelCommand() *cobra.Command {
	var flags sessionFlags
	command := &cobra.Command{
		Use:     "del KEY...",
		Aliases: []string{"delete"},
		Short:   "Delete keys",
		Long: `Delete keys, one after another. It is no error if a key is missing.
To delete keys all or none, use "batch".`,
		Args: argumentCount(1, math.MaxInt),
		RunE: func(command *cobra.Command, args []string) error { return runDel(command, &flags, args) },
	}
	flags.register(command)
	return command
}

func runDel(command *cobra.Command, flags *sessionFlags, args []string) error {
	keys, err := keysOf(args)
	if err != nil {
		return err
	}
	after, err := flags.withSession(command, func(_ context.Context, session *client.Session) error {
		for done, key := range keys {
			// With no deadline, --timeout applies to each key.
			if err := session.Delete(command.Context(), key); err != nil && done > 0 {
				return fmt.Errorf("deleted the first %d of %d keys, and stopped at %.80q: %w", done, len(keys), key, err)
			} else if err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	results := make([]keyResult, len(keys))
	for i, key := range keys {
		results[i] = keyResult{keyEntry(key), after}
	}
	return confirm(command, flags, results...)
}

// confirm tells of a change that was made: to scripts with --json, and to people.
func confirm[Result any](command *cobra.Command, flags *sessionFlags, results ...Result) error {
	if !flags.json {
		if isTerminal(command.ErrOrStderr()) {
			command.PrintErrln("OK")
		}
		return nil
	}
	for _, result := range results {
		if err := printJSON(command.OutOrStdout(), result); err != nil {
			return err
		}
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
	value, err := readInput(command, messages.MaxValueBytes)
	if len(value) > messages.MaxValueBytes {
		return nil, fmt.Errorf("the value on standard input is over the limit of %d bytes; split it over several keys", messages.MaxValueBytes)
	}
	return value, err
}

// readInput reads standard input, and stops one byte past limit.
func readInput(command *cobra.Command, limit int64) ([]byte, error) {
	// A read cannot be interrupted, so it runs aside and a signal abandons it.
	var input []byte
	done := make(chan error, 1)
	go func() {
		var err error
		input, err = io.ReadAll(io.LimitReader(command.InOrStdin(), limit+1))
		done <- err
	}()
	select {
	case <-command.Context().Done():
		return nil, errors.New("interrupted while reading standard input; nothing was written")
	case err := <-done:
		if err != nil {
			return nil, fmt.Errorf("cannot read standard input: %w; give arguments, or redirect a file", err)
		}
		return input, nil
	}
}
