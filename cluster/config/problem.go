package config

import (
	"fmt"
	"strconv"
	"strings"
)

// place names a setting: at the top of the file if table is empty, or else in
// the index-th [[table]]. With no key it names the table's header.
type place struct {
	table string
	index int
	key   string
}

func topLevel(key string) place          { return place{key: key} }
func inNode(index int, key string) place { return place{"node", index, key} }
func inUser(index int, key string) place { return place{"user", index, key} }
func inPin(index int, key string) place  { return place{"pin", index, key} }

// problem is a mistake in a setting. Parse adds the line that it stands on.
type problem struct {
	place place
	text  string
}

func (p *problem) Error() string { return p.text }

func (p place) errorf(format string, args ...any) error {
	return &problem{p, fmt.Sprintf(format, args...)}
}

// quote shows the user's text on one line, and only its start if it is long.
func quote(text string) string {
	const mostRunes = 80
	if runes := []rune(text); len(runes) > mostRunes {
		text = string(runes[:mostRunes]) + "..."
	}
	return strconv.Quote(text)
}

// closest returns the known word that word most likely misspells, or "".
func closest(word string, known []string) string {
	word = strings.ToLower(word)
	best, bestDistance := "", min(len(word)/2, 3)+1
	for _, candidate := range known {
		if distance := editDistance(word, candidate); distance < bestDistance {
			best, bestDistance = candidate, distance
		}
	}
	if best != "" {
		return best
	}
	for _, candidate := range known {
		if len(word) >= 4 && (strings.Contains(candidate, word) || strings.Contains(word, candidate)) {
			return candidate
		}
	}
	return ""
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
