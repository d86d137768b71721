package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster"
)

type versionJSON struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func newVersionCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "version",
		Short: "Print this program's version",
		Args:  argumentCount(0, 0),
		RunE: func(command *cobra.Command, _ []string) error {
			build := versionJSON{cluster.Version(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
			if asJSON {
				return printJSON(command.OutOrStdout(), build)
			}
			_, err := fmt.Fprintf(command.OutOrStdout(), "gentlerain %s (%s, %s)\n", build.Version, build.Go, build.Platform)
			return err
		},
	}
	addJSONFlag(command, &asJSON)
	return command
}
