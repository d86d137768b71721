package page

import (
	"encoding/hex"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// escape spells any bytes as text that unescape turns back. What is not UTF-8,
// cannot be seen, or would reorder the text around it becomes \xNN.
func escape(data []byte) string {
	var text strings.Builder
	for len(data) > 0 {
		character, size := utf8.DecodeRune(data)
		switch {
		case character == '\\':
			text.WriteString(`\\`)
		case unicode.IsPrint(character) && (character != utf8.RuneError || size > 1):
			text.WriteRune(character)
		default:
			for _, b := range data[:size] {
				fmt.Fprintf(&text, `\x%02x`, b)
			}
		}
		data = data[size:]
	}
	return text.String()
}

// unescape reads \xNN and \\. Any other backslash stands for itself.
func unescape(text string) []byte {
	data := make([]byte, 0, len(text))
	for len(text) > 0 {
		next, size := text[0], 1
		if strings.HasPrefix(text, `\\`) {
			size = 2
		} else if strings.HasPrefix(text, `\x`) && len(text) >= 4 {
			if decoded, err := hex.DecodeString(text[2:4]); err == nil {
				next, size = decoded[0], 4
			}
		}
		data, text = append(data, next), text[size:]
	}
	return data
}

// clip returns at most limit bytes, and does not split a character.
func clip(data []byte, limit int) []byte {
	if len(data) <= limit {
		return data
	}
	end := limit
	for end > limit-utf8.UTFMax+1 && !utf8.RuneStart(data[end]) {
		end--
	}
	return data[:end]
}
