package main

import (
	"os"
	"regexp"
	"strings"
)

var plainShellWord = regexp.MustCompile(`^[\w./:-]+$`)

// programName is how to start this program again, for commands that the user will paste.
func programName() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ./cmd/gentlerain"
	}
	return shellWord(os.Args[0])
}

func shellWord(word string) string {
	if plainShellWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
