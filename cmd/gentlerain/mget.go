package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/messages"
)

type mgetFlags struct {
	sessionFlags
	at       atFlag
	snapshot bool
}

func newMgetCommand() *cobra.Command {
	var flags mgetFlags
	command := &cobra.Command{
		Use:   "mget KEY...",
		Short: "Read several keys from one snapshot",
		Long: `Read up to 10,000 keys from one snapshot, which holds every write that the data
centre has acknowledged. Each line has a key, a tab, and its value or (missing).
A key or value that is not plain text is quoted.`,
		Example: `  gentlerain mget album photo
  gentlerain mget album photo --at "30s ago"`,
		Args: argumentCount(1, math.MaxInt),
		RunE: flags.run,
	}
	flags.register(command)
	flags.at.register(command)
	command.Flags().BoolVar(&flags.snapshot, "snapshot", false, "read at the stable time, in one round; may miss recent writes")
	return command
}

func (f *mgetFlags) run(command *cobra.Command, args []string) error {
	if f.snapshot && f.at.given() {
		return errors.New("--snapshot and --at each choose the time to read at; give only one")
	}
	keys, err := keysOf(args)
	if err != nil {
		return err
	}
	var items []client.Item
	after, err := f.withSession(command, func(ctx context.Context, session *client.Session) (err error) {
		switch {
		case f.at.given():
			items, err = session.AsOf(ctx, f.at.time, keys...)
		case f.snapshot:
			items, err = session.Snapshot(ctx, keys...)
		default:
			items, err = session.Transaction(ctx, keys...)
		}
		return err
	})
	if err != nil {
		return err
	}
	if f.json {
		return printJSON(command.OutOrStdout(), newItemsResult(items, after))
	}
	out := bufio.NewWriter(command.OutOrStdout())
	for _, item := range items {
		fmt.Fprintf(out, "%s\t%s\n", field(item.Key), valueField(item, "missing"))
	}
	return out.Flush()
}

// keysOf checks every key before any is used.
func keysOf(args []string) ([][]byte, error) {
	keys := make([][]byte, len(args))
	for i, arg := range args {
		keys[i] = []byte(arg)
		if failure := messages.CheckEntry(keys[i], nil); failure != nil {
			return nil, failure
		}
	}
	return keys, nil
}
