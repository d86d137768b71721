package main

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

func addJSONFlag(command *cobra.Command, target *bool) {
	command.Flags().BoolVar(target, "json", false, "print JSON, for scripts")
}

// printJSON writes one line of JSON. Beyond what JSON demands, it escapes every
// character that could steer a terminal.
func printJSON[T any](out io.Writer, value T) error {
	var encoded strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	line := make([]byte, 0, encoded.Len())
	for _, character := range encoded.String() {
		if character == '\n' || unicode.IsGraphic(character) {
			line = utf8.AppendRune(line, character)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, character) {
			line = fmt.Appendf(line, `\u%04x`, unit)
		}
	}
	_, err := out.Write(line)
	return err
}

// printTable writes rows in aligned columns, with "-" in each empty cell.
func printTable(out io.Writer, rows [][]string) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			if cells[i] = printable(cell); cell == "" {
				cells[i] = "-"
			}
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return table.Flush()
}

// printable escapes whatever could break a line or steer a terminal.
func printable(text string) string {
	var safe strings.Builder
	for _, character := range text {
		if unicode.IsGraphic(character) {
			safe.WriteRune(character)
		} else {
			safe.WriteString(strings.Trim(strconv.QuoteRune(character), "'"))
		}
	}
	return safe.String()
}

func isTerminal[Stream any](stream Stream) bool {
	file, ok := any(stream).(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// entryJSON is a key, and perhaps its value. JSON strings cannot hold every
// byte, so what is not UTF-8 goes in the base64 field in place of the plain one.
type entryJSON struct {
	Key         *string `json:"key,omitempty"`
	KeyBase64   string  `json:"key_base64,omitempty"`
	Found       *bool   `json:"found,omitempty"`
	Value       *string `json:"value,omitempty"`
	ValueBase64 string  `json:"value_base64,omitempty"`
}

func keyEntry(key []byte) entryJSON {
	var entry entryJSON
	entry.Key, entry.KeyBase64 = textOrBase64(key)
	return entry
}

func readEntry(key, value []byte, found bool) entryJSON {
	entry := keyEntry(key)
	entry.Found = &found
	if found {
		entry.Value, entry.ValueBase64 = textOrBase64(value)
	}
	return entry
}

func textOrBase64(data []byte) (*string, string) {
	if utf8.Valid(data) {
		return new(string(data)), ""
	}
	return nil, base64.StdEncoding.EncodeToString(data)
}

// formatRanges writes ascending numbers as in "0-3,6".
func formatRanges[Number int | uint32](numbers []Number) string {
	var ranges []string
	for start := 0; start < len(numbers); {
		end := start
		for end+1 < len(numbers) && numbers[end+1] == numbers[end]+1 {
			end++
		}
		if end == start {
			ranges = append(ranges, fmt.Sprint(numbers[start]))
		} else {
			ranges = append(ranges, fmt.Sprintf("%d-%d", numbers[start], numbers[end]))
		}
		start = end + 1
	}
	return strings.Join(ranges, ",")
}

// counted writes "1 node" or "3 nodes".
func counted(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", count, noun)
}
