package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cmd/internal/atomicfile"
	"github.com/gentlerain-db/gentlerain/messages"
)

// maxCursorFile is more than the longest cursor.
const maxCursorFile = 16 << 10

type watchFlags struct {
	sessionFlags
	since              atFlag
	cursor, cursorPath string
	existing           bool
	limit              int
}

// eventJSON is one change. An existing key has no cursor.
type eventJSON struct {
	itemJSON
	Cursor string `json:"cursor,omitempty"`
}

func newWatchCommand() *cobra.Command {
	var flags watchFlags
	command := &cobra.Command{
		Use:   "watch [PREFIX]",
		Short: "Print changes as they become stable",
		Long: `Print each write and deletion under PREFIX, or of any key, until interrupted.
The order puts causes first, and is the same in every data centre. Each line has
a time, a data centre, a key and a value, with tabs between; with --json it is
one object, whose cursor resumes just after that line.

--cursor-file resumes from the file if it exists, and saves the place there after
each page of output. --timeout applies to each page.`,
		Example: `  gentlerain watch user/
  gentlerain watch --since "1m ago" --limit 10 --json
  gentlerain watch order/ --existing --cursor-file orders.cursor --dc west`,
		Args: argumentCount(0, 1),
		RunE: flags.run,
	}
	flags.register(command)
	command.Flags().Var(&flags.since, "since", `start after this time: RFC 3339, or such as "30s ago" (default: now)`)
	command.Flags().StringVar(&flags.cursor, "cursor", "", "resume after this `cursor`")
	command.Flags().StringVar(&flags.cursorPath, "cursor-file", "", "`file` that carries the place from one run to the next")
	command.Flags().BoolVar(&flags.existing, "existing", false, "first print the keys that have a value at the start")
	command.Flags().IntVar(&flags.limit, "limit", 0, "stop after this `number` of lines (default: never)")
	command.MarkFlagsMutuallyExclusive("cursor", "cursor-file")
	return command
}

func (f *watchFlags) run(command *cobra.Command, args []string) error {
	if f.limit < 0 {
		return fmt.Errorf("--limit is %d; use a positive number, or leave it out to go on until interrupted", f.limit)
	}
	options := client.WatchOptions{Prefix: []byte(strings.Join(args, "")), Cursor: f.cursor, Since: f.since.time, Existing: f.existing}
	saved, err := f.loadCursor()
	if err != nil {
		return err
	}
	if saved != "" {
		options = client.WatchOptions{Prefix: options.Prefix, Cursor: saved}
	}
	_, err = f.withSession(command, func(_ context.Context, session *client.Session) error {
		out := bufio.NewWriter(&coveredWriter{out: command.OutOrStdout(), flags: &f.sessionFlags, session: session})
		return f.follow(command.Context(), session, options, out)
	})
	return err
}

func (f *watchFlags) follow(ctx context.Context, session *client.Session, options client.WatchOptions, out *bufio.Writer) error {
	count, reached := 0, ""
	for page, err := range session.Watch(ctx, options) {
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, client.ErrTooOld) && f.cursorPath != "":
			return fmt.Errorf("%w; to start again, remove %s and use --existing", err, f.cursorPath)
		case err != nil && reached != "" && f.cursorPath == "" && !errors.Is(err, client.ErrTooOld):
			return fmt.Errorf("%w; go on with --cursor %s", err, reached)
		case err != nil:
			return err
		}
		if left := f.limit - count; f.limit > 0 && len(page.Events) > left {
			page.Events, page.Cursor = page.Events[:left], page.Events[left-1].Cursor
		}
		if err := f.deliver(page, out); err != nil {
			return err
		}
		if count, reached = count+len(page.Events), page.Cursor; f.limit > 0 && count == f.limit {
			break
		}
	}
	return nil
}

// deliver saves the cursor last, so that a crash can repeat a page but never skip one.
func (f *watchFlags) deliver(page client.Page, out *bufio.Writer) error {
	for _, event := range page.Events {
		if err := f.print(out, event); err != nil {
			return err
		}
	}
	if err := out.Flush(); err != nil || f.cursorPath == "" || page.Cursor == "" {
		return err
	}
	if err := atomicfile.Write(f.cursorPath, []byte(page.Cursor+"\n"), 0o600); err != nil {
		return fmt.Errorf("cannot save the cursor in --cursor-file: %w", err)
	}
	return nil
}

func (f *watchFlags) print(out io.Writer, event client.Event) error {
	if f.json {
		return printJSON(out, eventJSON{newItemJSON(event.Item), event.Cursor})
	}
	_, err := fmt.Fprintf(out, "%s\t%s\t%s\t%s\n", formatTime(event.Time), printable(event.Origin), field(event.Key), valueField(event.Item, "deleted"))
	return err
}

// loadCursor returns nothing for a file that is absent or empty. It refuses any
// other that holds no cursor, which so is never overwritten.
func (f *watchFlags) loadCursor() (string, error) {
	file, err := os.Open(f.cursorPath)
	if f.cursorPath == "" || errors.Is(err, fs.ErrNotExist) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	text, err := io.ReadAll(io.LimitReader(file, maxCursorFile))
	if err = errors.Join(err, file.Close()); err == nil && len(text) > 0 {
		_, err = messages.ParseCursor(string(text))
	}
	if err != nil {
		return "", fmt.Errorf("cursor file %s: %w", f.cursorPath, err)
	}
	return string(text), nil
}
