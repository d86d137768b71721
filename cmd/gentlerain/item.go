package main

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/gentlerain-db/gentlerain/cluster/client"
)

// itemJSON is a version of a key, or the absence of one.
type itemJSON struct {
	entryJSON
	Time   string `json:"time,omitempty"`
	Origin string `json:"origin,omitempty"`
}

func newItemJSON(item client.Item) itemJSON {
	return itemJSON{readEntry(item.Key, item.Value, item.Found), formatTime(item.Time), item.Origin}
}

// itemsResult is what --json prints for a read of several keys or versions.
type itemsResult struct {
	Items []itemJSON `json:"items"`
	sessionJSON
}

func newItemsResult(items []client.Item, after sessionJSON) itemsResult {
	result := itemsResult{make([]itemJSON, len(items)), after}
	for i, item := range items {
		result.Items[i] = newItemJSON(item)
	}
	return result
}

// field writes a key or value as one column of a line. Plain text stays as it
// is. Whatever could be misread, or could steer a terminal, becomes a quoted Go
// string, so no two values look alike and none looks like "(missing)".
func field(data []byte) string {
	text := string(data)
	if text == "" || text[0] == '"' || text[0] == '(' || text != strings.TrimSpace(text) || !isPlain(text, "") {
		return strconv.Quote(text)
	}
	return text
}

// valueField is an item's value, or the word absent in brackets.
func valueField(item client.Item, absent string) string {
	if !item.Found {
		return "(" + absent + ")"
	}
	return field(item.Value)
}

// forTerminal is a value on its own, where lines and tabs do no harm.
func forTerminal(value []byte) string {
	text := string(value)
	if !isPlain(strings.ReplaceAll(text, "\r\n", "\n"), "\n\t") {
		text = strconv.Quote(text)
	}
	return strings.TrimSuffix(text, "\n") + "\n"
}

func isPlain(text, allowed string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(character rune) bool {
		return !strconv.IsPrint(character) && !strings.ContainsRune(allowed, character)
	})
}
