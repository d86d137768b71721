// Command gentlerain runs the nodes of a cluster, and reads and writes its keys.
//
// Data goes to standard output and all else to standard error. The exit status
// is 0 for success, 1 for a plain no (such as a missing key) and 2 for an error.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
)

const (
	exitNo    = 1
	exitError = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a drain. A second one ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// run carries out one command line and returns its exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(append([]string{}, args...)) // Given nil, cobra would read os.Args.
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(stderr, "gentlerain:", printable(strings.ReplaceAll(strings.TrimSpace(err.Error()), "\n", "; ")))
	if _, no := errors.AsType[negativeAnswer](err); no {
		return exitNo
	}
	return exitError
}

// negativeAnswer is returned by a command that worked and whose answer is no.
type negativeAnswer string

func (n negativeAnswer) Error() string { return string(n) }
