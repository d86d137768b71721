package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cmd/internal/sessionfile"
	"github.com/gentlerain-db/gentlerain/messages"
)

func newMoveCommand() *cobra.Command {
	var flags sessionFlags
	command := &cobra.Command{
		Use:   "move --session FILE --dc NAME",
		Short: "Move a session to another data centre",
		Long: `Move a session to another data centre. This waits, for --timeout at most, until
that data centre shows all that the session has read or written. If the move
fails, the file is unchanged and the session goes on where it was.`,
		Example: `  gentlerain put greeting hello --session me
  gentlerain move --session me --dc west
  gentlerain get greeting --session me  # in west, and sure to find it`,
		Args: argumentCount(0, 0),
		RunE: func(command *cobra.Command, _ []string) error { return runMove(command, &flags) },
	}
	flags.register(command)
	return command
}

type moveResult struct {
	From string `json:"from"`
	sessionJSON
}

func runMove(command *cobra.Command, flags *sessionFlags) error {
	switch {
	case flags.sessionPath == "":
		return errors.New("--session is missing; give the file of the session to move")
	case flags.datacenter == "" && len(flags.addresses) == 0:
		return errors.New("--dc is missing; name the data centre to move to")
	}
	stored, err := sessionfile.Load(flags.sessionPath)
	if err != nil {
		return err
	}
	if stored == nil {
		return fmt.Errorf("session file %s is missing or empty, so there is nothing to move; check the path", flags.sessionPath)
	}
	result := moveResult{From: stored.Datacenter}
	err = flags.withClient(command, func(ctx context.Context, connection *client.Client) error {
		session, err := connection.Move(ctx, stored.Token())
		if err != nil {
			return fmt.Errorf("the session in %s was not moved: %w", flags.sessionPath, explainWait(err))
		}
		result.sessionJSON = sessionJSON{connection.Datacenter(), session.Token()}
		return sessionfile.Replace(flags.sessionPath, stored.Token(), session.Token())
	})
	if err != nil {
		return err
	}
	return confirm(command, flags, result)
}

// moveCommandLine is the command that moves this session to a data centre.
func (f *sessionFlags) moveCommandLine(datacenter string) string {
	line := fmt.Sprintf("%s move --session %s --dc %s", programName(), shellWord(f.sessionPath), shellWord(datacenter))
	if len(f.addresses) > 0 {
		line += " --addr " + shellWord(strings.Join(f.addresses, ","))
	}
	if f.configPath != "" {
		line += " --config " + shellWord(f.configPath)
	}
	return line + f.credentials.commandLine()
}

// explainWait tells of a wait that ran out in the command line's terms.
func explainWait(err error) error {
	if failure, ok := errors.AsType[*messages.Failure](err); ok && errors.Is(err, client.ErrNotStable) && errors.Is(err, context.DeadlineExceeded) {
		cause, _, _ := strings.Cut(failure.Message, "; wait longer")
		return fmt.Errorf("%s; try again, or wait longer with --timeout", cause)
	}
	return err
}
