package redis

import (
	"bytes"
	"encoding/hex"
	"strings"
)

const (
	spaces = " \t\r\n\v\f"

	errQuotes protocolError = "unbalanced quotes in request"
)

// isHTTP reports whether a line is an HTTP request's first, or its Host header.
func isHTTP(line []byte) bool {
	last := line[bytes.LastIndexByte(line, ' ')+1:]
	return bytes.HasPrefix(last, []byte("HTTP/")) && bytes.Count(line, []byte(" ")) == 2 ||
		len(line) >= 5 && (is(line[:5], "host:") || is(line[:5], "post "))
}

// splitInline appends the words of a line, which it unquotes in place.
func splitInline(args [][]byte, line []byte) ([][]byte, error) {
	for {
		if line = bytes.TrimLeft(line, spaces); len(line) == 0 {
			return args, nil
		}
		end := bytes.IndexAny(line, " \t\r\n\"'")
		if end < 0 {
			end = len(line)
		}
		word, rest := line[:end], line[end:]
		if len(rest) > 0 && (rest[0] == '"' || rest[0] == '\'') {
			var closed bool
			if word, rest, closed = unquote(word, rest[1:], rest[0]); !closed {
				return nil, errQuotes
			}
		}
		args, line = append(args, word[:len(word):len(word)]), rest
	}
}

// unquote appends text up to its closing quote, which must end the word.
func unquote(word, text []byte, quote byte) (_, rest []byte, closed bool) {
	for len(text) > 0 {
		c, width := text[0], 1
		switch {
		case c == quote:
			return word, text[1:], len(text) == 1 || strings.IndexByte(spaces, text[1]) >= 0
		case c == '\\' && len(text) > 1 && quote == '"':
			c, width = unescape(text)
		case c == '\\' && len(text) > 1 && text[1] == quote:
			c, width = quote, 2
		}
		word, text = append(word, c), text[width:]
	}
	return nil, nil, false
}

func unescape(text []byte) (c byte, width int) {
	if len(text) >= 4 && text[1] == 'x' {
		var decoded [1]byte
		if _, err := hex.Decode(decoded[:], text[2:4]); err == nil {
			return decoded[0], 4
		}
	}
	if i := strings.IndexByte("nrtba", text[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return text[1], 2
}

// is reports whether arg spells a lower-case ASCII word, in any case.
func is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if lower(c) != word[i] {
			return false
		}
	}
	return true
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
