// Package report holds what benchmarks measure, and writes it as Markdown, JSON and SVG.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
)

// Format is the version of the JSON that the benchmarks write.
const Format = 1

// Report is the outcome of a set of experiments.
type Report struct {
	Format   int      `json:"format"`
	Hardware Hardware `json:"hardware"`
	Tables   []*Table `json:"tables"`
}

// Table is the outcome of one experiment. Rows and columns keep the order in
// which they were first added.
type Table struct {
	Name   string `json:"name"`
	Title  string `json:"title"`
	Method string `json:"method"`
	Rows   []*Row `json:"rows"`
	// Evidence is shown beneath the table as it is.
	Evidence string `json:"evidence,omitempty"`
	// Corner heads the column of the rows' labels.
	Corner string `json:"-"`
	Plots  []Plot `json:"-"`
}

// Row is one case of an experiment.
type Row struct {
	Label string  `json:"label"`
	Cells []*Cell `json:"cells"`
}

// Cell is one figure, with its value in each repeat.
type Cell struct {
	Column string    `json:"column"`
	Runs   []float64 `json:"runs"`
}

// Add notes a figure's value in one more repeat.
func (t *Table) Add(label, column string, value float64) {
	i := slices.IndexFunc(t.Rows, func(row *Row) bool { return row.Label == label })
	if i < 0 {
		i, t.Rows = len(t.Rows), append(t.Rows, &Row{Label: label})
	}
	row := t.Rows[i]
	if row.Cell(column) == nil {
		row.Cells = append(row.Cells, &Cell{Column: column})
	}
	cell := row.Cell(column)
	cell.Runs = append(cell.Runs, value)
}

// AddRatio notes a ratio within one repeat, unless it has no value.
func (t *Table) AddRatio(label, column string, numerator, denominator float64) {
	if denominator != 0 {
		t.Add(label, column, numerator/denominator)
	}
}

// Cell returns nil if the row has no such figure.
func (r *Row) Cell(column string) *Cell {
	for _, cell := range r.Cells {
		if cell.Column == column {
			return cell
		}
	}
	return nil
}

// Median is the figure that is reported.
func (c *Cell) Median() float64 {
	sorted := slices.Sorted(slices.Values(c.Runs))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// MarshalJSON adds the median.
func (c *Cell) MarshalJSON() ([]byte, error) {
	type plain Cell
	return json.Marshal(struct {
		*plain
		Median float64 `json:"median"`
	}{(*plain)(c), c.Median()})
}

// String gives the median, and the range of the repeats if they differ.
func (c *Cell) String() string {
	if c == nil {
		return "-"
	}
	least, most := Number(slices.Min(c.Runs)), Number(slices.Max(c.Runs))
	if least == most {
		return least
	}
	return fmt.Sprintf("%s (%s to %s)", Number(c.Median()), least, most)
}

// Number writes a figure with about three significant digits, or all of its whole part.
func Number(value float64) string {
	switch size := math.Abs(value); {
	case size >= 100 || size == math.Trunc(size):
		return humanize.Comma(int64(math.Round(value)))
	case size >= 10:
		return strconv.FormatFloat(value, 'f', 1, 64)
	case size >= 1:
		return strconv.FormatFloat(value, 'f', 2, 64)
	}
	return strconv.FormatFloat(value, 'f', 3, 64)
}

// WriteMarkdown writes tables that are aligned, so that they read well on a terminal too.
func (r *Report) WriteMarkdown(out io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n\nA figure is the median of its repeats, with their range in brackets.\n", r.Hardware)
	for _, table := range r.Tables {
		fmt.Fprintf(&text, "\n## %s\n\n%s\n\n", table.Title, table.Method)
		writeGrid(&text, table.grid())
		if table.Evidence != "" {
			fmt.Fprintf(&text, "\n```\n%s\n```\n", table.Evidence)
		}
	}
	_, err := io.WriteString(out, text.String())
	return err
}

func (t *Table) grid() [][]string {
	header := []string{t.Corner}
	for _, row := range t.Rows {
		for _, cell := range row.Cells {
			if !slices.Contains(header[1:], cell.Column) {
				header = append(header, cell.Column)
			}
		}
	}
	grid := [][]string{header}
	for _, row := range t.Rows {
		line := []string{row.Label}
		for _, column := range header[1:] {
			line = append(line, row.Cell(column).String())
		}
		grid = append(grid, line)
	}
	return grid
}

func writeGrid(text *strings.Builder, grid [][]string) {
	widths, rule := make([]int, len(grid[0])), make([]string, len(grid[0]))
	for i := range widths {
		for _, line := range grid {
			widths[i] = max(widths[i], utf8.RuneCountInString(line[i]), 3)
		}
		rule[i] = strings.Repeat("-", widths[i])
	}
	for _, line := range slices.Insert(grid, 1, rule) {
		for i, cell := range line {
			fmt.Fprintf(text, "| %-*s ", widths[i], cell)
		}
		text.WriteString("|\n")
	}
}
