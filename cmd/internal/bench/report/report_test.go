package report

import (
	"encoding/json"
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSavedFilesGiveTheMedianAndTheRange(t *testing.T) {
	table := &Table{Title: "Speed", Corner: "Case", Plots: []Plot{{File: "speed", Title: "A < B", Lines: []Line{{"Ours", "ops/s"}}}}}
	for _, rate := range []float64{9000, 1000, 2000} {
		table.Add("small", "ops/s", rate)
	}
	table.Add("large", "ops/s", 12.34)
	table.AddRatio("large", "÷", 1, 4)
	table.AddRatio("large", "÷", 3, 4)
	table.AddRatio("small", "÷", 1, 0)
	folder := t.TempDir()
	if err := (&Report{Format: Format, Tables: []*Table{table}}).Save(folder, "run"); err != nil {
		t.Fatal(err)
	}
	read := func(name string) []byte {
		contents, err := os.ReadFile(filepath.Join(folder, name))
		if err != nil {
			t.Fatal(err)
		}
		return contents
	}

	const want = `
| Case  | ops/s                  | ÷                      |
| ----- | ---------------------- | ---------------------- |
| small | 2,000 (1,000 to 9,000) | -                      |
| large | 12.3                   | 0.500 (0.250 to 0.750) |

![A < B](speed.svg)
`
	if got := string(read("run.md")); !strings.HasSuffix(got, want) {
		t.Errorf("the Markdown is\n%s", got)
	}
	var decoded struct {
		Tables []struct {
			Rows []struct{ Cells []struct{ Median float64 } }
		}
	}
	if err := json.Unmarshal(read("run.json"), &decoded); err != nil || decoded.Tables[0].Rows[0].Cells[0].Median != 2000 {
		t.Errorf("the JSON gave %+v and %v", decoded, err)
	}
	var svg struct {
		Paths []struct {
			Style string `xml:"style,attr"`
		} `xml:"g>path"`
		Texts []string `xml:"g>text"`
	}
	if err := xml.Unmarshal(read("speed.svg"), &svg); err != nil {
		t.Fatal(err)
	}
	if texts := strings.Join(svg.Texts, " "); svg.Paths[0].Style != "fill:#FFFFFF" || !strings.Contains(texts, "small large") || !strings.Contains(texts, "Ours") {
		t.Errorf("the plot has ground %q and texts %q", svg.Paths[0].Style, texts)
	}
}
