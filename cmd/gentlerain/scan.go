package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
)

// scanPageSize keeps the first lines prompt, and a large --limit from making pages large.
const scanPageSize = 1000

type scanFlags struct {
	sessionFlags
	at         atFlag
	start, end string
	limit      int
	keysOnly   bool
}

func newScanCommand() *cobra.Command {
	var flags scanFlags
	command := &cobra.Command{
		Use:   "scan [PREFIX]",
		Short: "List keys and values in order",
		Long: `List the keys that start with PREFIX, or all keys, in byte order and from one
snapshot. Each line has a key, a tab and its value, or with --json one object.
A key or value that is not plain text is quoted. --timeout applies to each page.`,
		Example: `  gentlerain scan user/
  gentlerain scan --start a --end n --keys-only --limit 20
  gentlerain scan user/ --at "1m ago" --json`,
		Args: argumentCount(0, 1),
		RunE: flags.run,
	}
	flags.register(command)
	flags.at.register(command)
	command.Flags().StringVar(&flags.start, "start", "", "begin at this `key`")
	command.Flags().StringVar(&flags.end, "end", "", "stop before this `key`")
	command.Flags().IntVar(&flags.limit, "limit", 0, "list at most this `number` of keys (default: all)")
	command.Flags().BoolVar(&flags.keysOnly, "keys-only", false, "leave out the values")
	return command
}

func (f *scanFlags) run(command *cobra.Command, args []string) error {
	switch {
	case f.limit < 0:
		return fmt.Errorf("--limit is %d; use a positive number, or leave it out to list every key", f.limit)
	case f.end != "" && f.start > f.end:
		return fmt.Errorf("--start %.64q comes after --end %.64q in byte order; swap them", f.start, f.end)
	}
	options := client.ScanOptions{Start: []byte(f.start), End: []byte(f.end), At: f.at.time, KeysOnly: f.keysOnly, PageSize: scanPageSize}
	if f.limit > 0 {
		options.PageSize = min(f.limit, scanPageSize)
	}
	if len(args) > 0 {
		options.Prefix = []byte(args[0])
	}
	_, err := f.withSession(command, func(_ context.Context, session *client.Session) error {
		out := bufio.NewWriter(&coveredWriter{out: command.OutOrStdout(), flags: &f.sessionFlags, session: session})
		// With no deadline, --timeout applies to each page.
		if err := f.list(command.Context(), session, options, out); err != nil {
			_ = out.Flush() // The lines so far are good, and the first error says more.
			return err
		}
		return out.Flush()
	})
	return err
}

func (f *scanFlags) list(ctx context.Context, session *client.Session, options client.ScanOptions, out io.Writer) error {
	count := 0
	for item, err := range session.Scan(ctx, options) {
		switch {
		case count > 0 && errors.Is(err, client.ErrTooOld):
			return fmt.Errorf("the list is incomplete after %s, because it paused for too long; send it to a file, or go on with --start: %w", counted(count, "key"), err)
		case count > 0 && err != nil:
			return fmt.Errorf("the list is incomplete after %s: %w", counted(count, "key"), err)
		case err != nil:
			return err
		}
		if err := f.print(out, item); err != nil {
			return err
		}
		if count++; count == f.limit {
			break
		}
	}
	return nil
}

func (f *scanFlags) print(out io.Writer, item client.Item) (err error) {
	switch {
	case f.json:
		line := newItemJSON(item)
		if line.Found = nil; f.keysOnly {
			line.entryJSON = keyEntry(item.Key)
		}
		err = printJSON(out, line)
	case f.keysOnly:
		_, err = fmt.Fprintln(out, field(item.Key))
	default:
		_, err = fmt.Fprintf(out, "%s\t%s\n", field(item.Key), field(item.Value))
	}
	return err
}

// coveredWriter saves the session before it passes output on, so that the
// session file covers whatever a reader of a stream has seen.
type coveredWriter struct {
	out     io.Writer
	flags   *sessionFlags
	session *client.Session
	saved   string
}

func (w *coveredWriter) Write(data []byte) (int, error) {
	if token := w.session.Token(); token != w.saved {
		if err := w.flags.save(w.session); err != nil {
			return 0, err
		}
		w.saved = token
	}
	return w.out.Write(data)
}
