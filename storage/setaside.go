package storage

import (
	"bufio"
	"encoding/json"
	"errors"
	"net/url"
	"os"
	"time"
)

const setAsideFormat = 1

// setAsideLine is one line of a set-aside file. JSON gives bytes in base64.
type setAsideLine struct {
	Format  int    `json:"format"`
	Origin  string `json:"origin"`
	Time    string `json:"time"`
	Stamp   uint64 `json:"stamp,string"`
	Key     []byte `json:"key"`
	Value   []byte `json:"value"`
	Deleted bool   `json:"deleted"`
}

// setAside durably appends versions to their origins' files. Even after an
// error, undo takes the lines back, so that a refused batch can be sent again.
func (j *Journal) setAside(versions []Version) (undo func(), err error) {
	if len(versions) == 0 {
		return func() {}, nil
	}
	byOrigin := map[string][]Version{}
	for _, v := range versions {
		byOrigin[v.Origin()] = append(byOrigin[v.Origin()], v)
	}
	sizes := map[string]int64{}
	undo = func() {
		for path, size := range sizes {
			_ = os.Truncate(path, size) // At worst a line appears twice.
		}
	}
	for origin, versions := range byOrigin {
		path := j.folder.path("set-aside-" + url.PathEscape(origin) + ".jsonl")
		file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR|os.O_APPEND, 0o600)
		if err != nil {
			return undo, err
		}
		info, err := file.Stat()
		if err == nil {
			sizes[path] = info.Size()
			err = j.appendLines(file, info.Size(), versions)
		}
		if err = errors.Join(err, file.Close()); err != nil {
			return undo, err
		}
	}
	if err := j.folder.handle.Sync(); err != nil {
		return undo, j.stop(err)
	}
	return undo, nil
}

func (j *Journal) appendLines(file *os.File, size int64, versions []Version) error {
	if err := runHook(j.opts.BeforeWrite); err != nil {
		return err
	}
	if err := endLine(file, size); err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	encoder := json.NewEncoder(out)
	for _, v := range versions {
		err := encoder.Encode(setAsideLine{
			Format: setAsideFormat, Origin: v.Origin(),
			Time: v.Time().Time().UTC().Format(time.RFC3339Nano), Stamp: uint64(v.Time()),
			Key: []byte(v.Key()), Value: []byte(v.Value()), Deleted: v.Deleted(),
		})
		if err != nil {
			return err
		}
	}
	if err := out.Flush(); err != nil {
		return err
	}
	err := runHook(j.opts.BeforeSync)
	if err == nil {
		err = syncData(file)
	}
	if err != nil {
		return j.stop(err)
	}
	return nil
}

// endLine closes a line that a crash left unfinished, so that it cannot spoil the next.
func endLine(file *os.File, size int64) error {
	if size == 0 {
		return nil
	}
	var last [1]byte
	if _, err := file.ReadAt(last[:], size-1); err != nil || last[0] == '\n' {
		return err
	}
	_, err := file.WriteString("\n")
	return err
}
