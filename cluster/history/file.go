package history

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"
)

const (
	fileFormat  = "gentlerain-history"
	fileVersion = 1
	// maxLineBytes stops Load from holding all of a file that has no line
	// breaks. It is far above any real operation.
	maxLineBytes = 64 << 20
)

// fileHeader is the first line of a file. The count reveals a file that was
// cut between lines, which would otherwise get a wrong verdict.
type fileHeader struct {
	Format     string `json:"format"`
	Version    int    `json:"version"`
	Operations int    `json:"operations"`
}

// fileOp is an Op as it is stored.
type fileOp struct {
	Session  int          `json:"session"`
	Kind     Kind         `json:"kind"`
	Accesses []fileAccess `json:"accesses"`
	Unknown  bool         `json:"unknown,omitempty"`
}

// fileAccess moves a key that is not UTF-8 to a field of its own, as a JSON
// string would garble it and could merge two keys into one.
type fileAccess struct {
	Access
	BinaryKey []byte `json:"key_base64,omitempty"`
}

// Save writes the history as JSON lines: a header with the format's version,
// then one operation a line.
func Save(w io.Writer, ops []Op) error {
	out := bufio.NewWriter(w)
	encoder := json.NewEncoder(out)
	err := encoder.Encode(fileHeader{fileFormat, fileVersion, len(ops)})
	for i := 0; i < len(ops) && err == nil; i++ {
		err = encoder.Encode(toFile(ops[i]))
	}
	if err == nil {
		err = out.Flush()
	}
	if err != nil {
		return fmt.Errorf("save the history: %w", err)
	}
	return nil
}

// Load reads what [Save] wrote. It refuses a newer version of the format, and
// a file that is cut short or does not parse.
func Load(r io.Reader) ([]Op, error) {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxLineBytes)
	header, err := loadHeader(lines)
	if err != nil {
		return nil, err
	}
	var ops []Op
	for number := 2; lines.Scan(); number++ {
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		op, err := parseOp(lines.Bytes())
		if err != nil {
			return nil, fmt.Errorf("line %d of the history is damaged (%w); use an intact copy", number, err)
		}
		ops = append(ops, op)
	}
	if err := lines.Err(); err != nil {
		return nil, fmt.Errorf("load the history: %w", err)
	}
	if len(ops) != header.Operations {
		return nil, fmt.Errorf("the history has %d operations but its header says %d; use an intact copy", len(ops), header.Operations)
	}
	return ops, nil
}

func loadHeader(lines *bufio.Scanner) (fileHeader, error) {
	var header fileHeader
	if !lines.Scan() && lines.Err() != nil {
		return header, fmt.Errorf("load the history: %w", lines.Err())
	}
	line := bytes.TrimPrefix(lines.Bytes(), []byte("\ufeff"))
	if json.Unmarshal(line, &header) != nil || header.Format != fileFormat || header.Version < 1 {
		return header, errors.New("not a saved history: the first line is not a " + fileFormat + " header; check which file was given")
	}
	if header.Version > fileVersion {
		return header, fmt.Errorf("the history has format version %d but this release reads up to %d; upgrade gentlerain",
			header.Version, fileVersion)
	}
	return header, nil
}

func toFile(op Op) fileOp {
	stored := fileOp{op.Session, op.Kind, make([]fileAccess, len(op.Accesses)), op.Unknown}
	for i, access := range op.Accesses {
		stored.Accesses[i].Access = access
		if !utf8.ValidString(access.Key) {
			stored.Accesses[i].Key, stored.Accesses[i].BinaryKey = "", []byte(access.Key)
		}
	}
	return stored
}

func parseOp(line []byte) (Op, error) {
	var stored fileOp
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&stored); err != nil {
		return Op{}, err
	}
	if len(bytes.TrimSpace(line[decoder.InputOffset():])) > 0 {
		return Op{}, errors.New("text follows the operation")
	}
	op := Op{Session: stored.Session, Kind: stored.Kind, Unknown: stored.Unknown}
	for _, access := range stored.Accesses {
		if access.BinaryKey != nil {
			access.Key = string(access.BinaryKey)
		}
		op.Accesses = append(op.Accesses, access.Access)
	}
	return op, nil
}
