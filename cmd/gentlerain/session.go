package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cmd/internal/sessionfile"
	"github.com/gentlerain-db/gentlerain/messages"
)

// sessionFlags are those of every command that reads or writes keys.
type sessionFlags struct {
	connectionFlags
	sessionPath string
}

func (f *sessionFlags) register(command *cobra.Command) {
	f.connectionFlags.register(command)
	command.Flags().StringVar(&f.sessionPath, "session", "", "`file` that carries a session from one command to the next")
}

// sessionJSON says where a command ran, and how to continue its session.
type sessionJSON struct {
	Datacenter string `json:"datacenter"`
	Session    string `json:"session"`
}

// withSession calls use with the session of --session, or with a new one, and
// saves what it has learnt. Print results only afterwards, so that nobody acts
// on what the file does not cover.
func (f *sessionFlags) withSession(command *cobra.Command, use func(context.Context, *client.Session) error) (sessionJSON, error) {
	var stored *messages.Session
	var after sessionJSON
	if f.sessionPath != "" {
		var err error
		if stored, err = sessionfile.Load(f.sessionPath); err != nil {
			return after, err
		}
	}
	where := f.connectionFlags
	if where.datacenter == "" && len(where.addresses) == 0 {
		where.datacenter = stored.GetDatacenter()
	}
	err := where.withClient(command, func(ctx context.Context, connection *client.Client) error {
		session, err := connection.Resume(stored.Token())
		if errors.Is(err, client.ErrWrongDatacenter) {
			return fmt.Errorf("the session in %s belongs to data centre %q, and this is %q; use it there with --dc %[5]s, or move it first with `%[4]s`",
				f.sessionPath, stored.GetDatacenter(), connection.Datacenter(), f.moveCommandLine(connection.Datacenter()), shellWord(stored.GetDatacenter()))
		}
		if err != nil {
			return fmt.Errorf("session file %s: %w", f.sessionPath, err)
		}
		// A file that cannot be written is better found before a write than after it.
		if err := f.save(session); err != nil {
			return err
		}
		if err := use(ctx, session); err != nil {
			// A command of several steps may have done some of them.
			return errors.Join(explainWait(err), f.save(session))
		}
		if err := f.save(session); err != nil {
			return fmt.Errorf("the request succeeded, but: %w", err)
		}
		after = sessionJSON{connection.Datacenter(), session.Token()}
		return nil
	})
	return after, err
}

func (f *sessionFlags) save(session *client.Session) error {
	if f.sessionPath == "" {
		return nil
	}
	return sessionfile.Save(f.sessionPath, session.Token())
}
