package tests

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var (
	shellBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")
	quotedWord = regexp.MustCompile(`"[^"]*"|\S+`)
)

// reader follows a page of the manual. A command that ends in "# → text" is
// repeated until it prints that text, and any other must succeed at once.
type reader struct {
	t       *testing.T
	program string
	// actor and redis are east's ports, which stand in for dev's usual ones.
	actor, redis int
}

func (r *reader) follow(page string) {
	text, err := os.ReadFile(filepath.Join("..", page))
	must(r.t, err)
	checked := 0
	for _, block := range shellBlock.FindAllStringSubmatch(string(text), -1) {
		for line := range strings.Lines(block[1]) {
			command, comment, _ := strings.Cut(line, "#")
			want, expects := strings.CutPrefix(strings.TrimSpace(comment), "→ ")
			if r.do(strings.TrimSpace(command), want, expects); expects {
				checked++
			}
		}
	}
	if checked == 0 {
		r.t.Fatalf("%s shows the output of no command", page)
	}
}

func (r *reader) do(command, want string, expects bool) {
	words := quotedWord.FindAllString(strings.Replace(command, "go run ./cmd/gentlerain", "gentlerain", 1), -1)
	for i, word := range words {
		words[i] = strings.Trim(word, `"`)
	}
	switch {
	case command == "go test ./..." || command == "go install ./cmd/gentlerain":
		return // The one runs this test, and the install test covers the other.
	case command == "gentlerain dev" || command == "go run ./cmd/gentlerain dev":
		r.startDev()
		return
	case words[0] == "gentlerain":
		words[0], words = r.program, append(words, "--addr=127.0.0.1:"+strconv.Itoa(r.actor))
	case words[0] == "redis-cli" && words[1] == "-p":
		port, err := strconv.Atoi(words[2])
		must(r.t, err)
		words[2] = strconv.Itoa(port - 6380 + r.redis)
		r.t.Run("redis-cli", func(t *testing.T) {
			words[0] = needTool(t, "redis-cli", "redis-tools")
			runDocumented(t, words, want, expects)
		})
		return
	default:
		r.t.Fatalf("this test cannot run %q", command)
	}
	runDocumented(r.t, words, want, expects)
}

func runDocumented(t *testing.T, words []string, want string, expects bool) {
	check := func() error {
		got := runProgram(t, words[0], words[1:]...)
		if expects && !strings.Contains(got.stdout+got.stderr, want) || !expects && got.code != 0 {
			return fmt.Errorf("%q gave %+v, want %q", words[1:], got, want)
		}
		return nil
	}
	if expects {
		eventually(t, check)
	} else {
		must(t, check())
	}
}

func (r *reader) startDev() {
	dir := r.t.TempDir()
	r.actor, r.redis = threePorts(r.t), threePorts(r.t)
	spawn(r.t, dir, r.program, "dev", "--actor-port", strconv.Itoa(r.actor), "--redis-port", strconv.Itoa(r.redis), "--http-port", "0")
	eventually(r.t, func() error {
		got := runProgram(r.t, r.program, "status", "--addr=127.0.0.1:"+strconv.Itoa(r.actor))
		return unless(got.code == 0, got.stdout+got.stderr)
	})
}

// threePorts returns the first of three free ports in a row.
func threePorts(t *testing.T) int {
	for first, last, run := 0, 0, 0; ; {
		_, text, err := net.SplitHostPort(freeAddress(t))
		must(t, err)
		port, err := strconv.Atoi(text)
		must(t, err)
		if port != last+1 {
			first, run = port, 0
		}
		if last, run = port, run+1; run == 3 {
			return first
		}
	}
}

func TestTheManualsCommandsWork(t *testing.T) {
	for _, page := range []string{"README.md", "docs/tour.md"} {
		t.Run(page, func(t *testing.T) {
			(&reader{t: t, program: binary}).follow(page)
		})
	}
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	pages, err := filepath.Glob("../docs/*.md")
	must(t, err)
	link := regexp.MustCompile(`\]\(([^)#:]+)(#[^)]*)?\)`)
	readme, err := os.ReadFile("../README.md")
	must(t, err)
	for _, page := range append(pages, "../README.md") {
		text, err := os.ReadFile(page)
		must(t, err)
		for _, found := range link.FindAllStringSubmatch(string(text), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), found[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
		if page != "../README.md" && !strings.Contains(string(readme), "("+strings.TrimPrefix(page, "../")+")") {
			t.Errorf("the README's table lacks %s", page)
		}
	}
}

func TestTheExtensionGuideShowsTheTestedExample(t *testing.T) {
	guide, err := os.ReadFile("../docs/extending.md")
	must(t, err)
	example, err := os.ReadFile("../cmd/examples/index/main.go")
	must(t, err)
	if !strings.Contains(string(guide), string(example)) {
		t.Error("copy cmd/examples/index/main.go into docs/extending.md")
	}
}
