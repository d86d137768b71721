package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path/filepath"

	"github.com/gentlerain-db/gentlerain/cmd/internal/atomicfile"
)

// Save writes NAME.md, NAME.json and the plots into a folder, replacing files of those names.
func (r *Report) Save(folder, name string) error {
	encoded, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	var markdown bytes.Buffer
	if err := r.WriteMarkdown(&markdown); err != nil {
		return err
	}
	files := map[string][]byte{name + ".json": append(encoded, '\n')}
	for _, table := range r.Tables {
		for _, plot := range table.Plots {
			if files[plot.File+".svg"], err = plot.SVG(table); err != nil {
				return fmt.Errorf("cannot draw %s: %w", plot.File, err)
			}
			fmt.Fprintf(&markdown, "\n![%s](%s.svg)\n", plot.Title, plot.File)
		}
	}
	files[name+".md"] = markdown.Bytes()
	for file, contents := range files {
		if err := atomicfile.Write(filepath.Join(folder, file), contents, 0o644); err != nil {
			return err
		}
	}
	return nil
}
