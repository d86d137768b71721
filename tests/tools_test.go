package tests

import (
	"context"
	"os/exec"
	"strings"
	"testing"
)

// needTool returns a program's path. Without the program it skips the test, or fails it in CI.
func needTool(t *testing.T, name, aptPackage string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		unavailable(t, name+" is not installed; apt-get install "+aptPackage)
	}
	return path
}

// runTool runs a program, which must succeed, and returns all that it printed.
func runTool(t *testing.T, input string, argv ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	command := exec.CommandContext(ctx, argv[0], argv[1:]...)
	command.Stdin = strings.NewReader(input)
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", argv, err, output)
	}
	return strings.TrimSpace(string(output))
}
