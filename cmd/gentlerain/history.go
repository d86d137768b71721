package main

import (
	"bufio"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
)

func newHistoryCommand() *cobra.Command {
	var flags sessionFlags
	command := &cobra.Command{
		Use:   "history KEY",
		Short: "List a key's retained versions",
		Long: `List a key's versions, newest first: the time, the data centre that wrote it, and
the value or (deleted). An overwritten version is kept for the cluster's
retention. A key with no version exits with status 1.`,
		Example: `  gentlerain history greeting`,
		Args:    argumentCount(1, 1),
		RunE:    func(command *cobra.Command, args []string) error { return runHistory(command, &flags, args) },
	}
	flags.register(command)
	return command
}

func runHistory(command *cobra.Command, flags *sessionFlags, args []string) error {
	keys, err := keysOf(args)
	if err != nil {
		return err
	}
	var items []client.Item
	after, err := flags.withSession(command, func(_ context.Context, session *client.Session) (err error) {
		// With no deadline, --timeout applies to each page.
		items, err = session.History(command.Context(), keys[0])
		return err
	})
	if err != nil {
		return err
	}
	if flags.json {
		err = printJSON(command.OutOrStdout(), newItemsResult(items, after))
	} else {
		out := bufio.NewWriter(command.OutOrStdout())
		for _, item := range items {
			fmt.Fprintf(out, "%s\t%s\t%s\n", formatTime(item.Time), printable(item.Origin), valueField(item, "deleted"))
		}
		err = out.Flush()
	}
	if err == nil && len(items) == 0 {
		return negativeAnswer(fmt.Sprintf("key %.80q has no versions in %s", keys[0], after.Datacenter))
	}
	return err
}
