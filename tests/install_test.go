package tests

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

const modulePath = "github.com/gentlerain-db/gentlerain"

// builder runs commands that may compile for minutes.
type builder struct {
	t   *testing.T
	env []string
}

func newBuilder(t *testing.T, env ...string) builder {
	if testing.Short() {
		t.Skip("builds the product again")
	}
	// These are a release's settings, so that every build here shares one cache.
	return builder{t, append(append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS=-trimpath -modcacherw", "GOWORK=off"), env...)}
}

func (b builder) run(dir string, argv ...string) string {
	b.t.Helper()
	command := exec.CommandContext(b.t.Context(), argv[0], argv[1:]...)
	command.Dir, command.Env = dir, b.env
	output, err := command.CombinedOutput()
	if err != nil {
		b.t.Fatalf("%v: %v\n%s", argv, err, output)
	}
	return strings.TrimSpace(string(output))
}

// doesTheMainJob checks an installed program's version, and follows the README with it.
func doesTheMainJob(t *testing.T, program, version string) {
	if got := runProgram(t, program, "version"); !strings.Contains(got.stdout, version) {
		t.Errorf("got %+v, want version %s", got, version)
	}
	(&reader{t: t, program: program}).follow("README.md")
}

func TestTheReleaseArchiveRuns(t *testing.T) {
	dist := t.TempDir()
	b := newBuilder(t, "DIST="+dist)
	archive := b.run("..", needTool(t, "bash", "bash"), ".ci/release", "v9.8.7", runtime.GOOS+"/"+runtime.GOARCH)
	b.run(dist, needTool(t, "tar", "tar"), "-xzf", archive)
	doesTheMainJob(t, filepath.Join(strings.TrimSuffix(archive, ".tar.gz"), "gentlerain"), "v9.8.7")
}

func TestInstallingAndImportingThroughGit(t *testing.T) {
	repository, bin, user := t.TempDir(), t.TempDir(), t.TempDir()
	b, git := newBuilder(t), needTool(t, "git", "git")
	for _, folder := range []string{"actors", "cluster", "cmd", "messages", "storage"} {
		must(t, os.CopyFS(filepath.Join(repository, folder), os.DirFS(filepath.Join("..", folder))))
	}
	b.run("..", "cp", "go.mod", "go.sum", repository)

	// The made-up version goes in a module cache of its own, which is filled from the usual one.
	downloads := filepath.Join(b.run("..", "go", "env", "GOMODCACHE"), "cache", "download")
	b.run("..", "go", "mod", "graph")
	b.env = append(b.env, "GOBIN="+bin, "GOMODCACHE="+t.TempDir(), "GOPROXY=file://"+downloads, "GONOPROXY="+modulePath, "GOSUMDB=off",
		"GIT_CONFIG_GLOBAL="+os.DevNull, "GIT_ALLOW_PROTOCOL=file",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+repository+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+modulePath)
	for _, args := range []string{"init -q", "add .", "-c user.name=test -c user.email=test@localhost commit -q -m release", "tag v0.9.8"} {
		b.run(repository, append([]string{git}, strings.Fields(args)...)...)
	}
	b.run(user, "go", "install", modulePath+"/cmd/gentlerain@v0.9.8")
	doesTheMainJob(t, filepath.Join(bin, "gentlerain"), "v0.9.8")

	must(t, os.CopyFS(user, os.DirFS("testdata/importer")))
	b.run(user, "go", "mod", "init", "example.org/importer")
	b.run(user, "go", "mod", "edit", "-require", modulePath+"@v0.9.8")
	if got := b.run(user, "go", "run", "-mod=mod", ".", t.TempDir()); !strings.HasSuffix(got, "west has HELLO") {
		t.Errorf("the importing program printed %q", got)
	}
}
