package config

import (
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// setting is one key that a table may hold.
type setting struct {
	key      string
	read     reader
	required bool
}

// reader stores a TOML value, whose type is whatever the user wrote, or says
// what belongs there.
type reader func(at place, value any) error

func keysOf(settings []setting) []string {
	keys := make([]string, len(settings))
	for i, setting := range settings {
		keys[i] = setting.key
	}
	return keys
}

func readTable(at place, table map[string]any, settings []setting) error {
	known := keysOf(settings)
	for _, at.key = range slices.Sorted(maps.Keys(table)) {
		if !slices.Contains(known, at.key) {
			return unknownSetting(at, known)
		}
	}
	for _, setting := range settings {
		at.key = setting.key
		if value, given := table[at.key]; given {
			if err := setting.read(at, value); err != nil {
				return err
			}
		} else if setting.required {
			return at.errorf("this [[%s]] has no %s; add one", at.table, at.key)
		}
	}
	return nil
}

func unknownSetting(at place, known []string) error {
	switch {
	case at.table == "user" && at.key == "password":
		return at.errorf("the cluster file holds no passwords; set password_hash to what `gentlerain password` prints")
	case at.table != "" && slices.Contains(keysOf(new(Cluster).settings()), at.key):
		return at.errorf("%s is a setting of the whole cluster, not of a %s; move it above the first [[node]], [[user]] or [[pin]]", at.key, at.table)
	case at.table == "" && slices.Contains(keysOf(new(Node).settings()), at.key):
		return at.errorf("%s is a setting of a node; move it below a [[node]] line", at.key)
	}
	if suggestion := closest(at.key, known); suggestion != "" {
		return at.errorf("unknown setting %s; did you mean %q?", quote(at.key), suggestion)
	}
	return at.errorf("unknown setting %s; remove it, or use one of: %s", quote(at.key), strings.Join(known, ", "))
}

func text(target *string) reader {
	return func(at place, value any) error {
		var ok bool
		if *target, ok = value.(string); ok {
			return nil
		}
		if !slices.ContainsFunc(new(Node).addresses(), func(s addressSetting) bool { return s.key == at.key }) {
			return at.errorf("%s must be text; put it in quotes", at.key)
		}
		return at.errorf(`%s must be an address; write it in quotes, like "127.0.0.1:7380"`, at.key)
	}
}

// texts leaves an empty list nil, as Encode leaves it out.
func texts(target *[]string, example string) reader {
	return func(at place, value any) error {
		list, ok := value.([]any)
		for _, item := range list {
			written, isText := item.(string)
			*target, ok = append(*target, written), ok && isText
		}
		if !ok {
			return at.errorf("%s must be a list of text; write it like %s = [%q]", at.key, at.key, example)
		}
		return nil
	}
}

func boolean(target *bool) reader {
	return func(at place, value any) error {
		var ok bool
		if *target, ok = value.(bool); !ok {
			return at.errorf("%s must be true or false; write it without quotes", at.key)
		}
		return nil
	}
}

func number(target *int) reader {
	return func(at place, value any) error {
		whole, ok := value.(int64)
		if !ok || whole != int64(int32(whole)) {
			return at.errorf("%s must be a small whole number; write it without quotes, like %s = 2", at.key, at.key)
		}
		*target = int(whole)
		return nil
	}
}

// positive reads a number whose zero would be mistaken for its default.
func positive(target *int) reader {
	return func(at place, value any) error {
		if value == int64(0) {
			return at.errorf("%s is 0; use a larger number, or remove the line for the default", at.key)
		}
		return number(target)(at, value)
	}
}

func numbers(target *[]int) reader {
	return func(at place, value any) error {
		list, ok := value.([]any)
		*target = make([]int, len(list))
		for i, item := range list {
			ok = ok && number(&(*target)[i])(at, item) == nil
		}
		if !ok {
			return at.errorf("a node's %s must be a list of numbers; write it like %s = [0, 1]", at.key, at.key)
		}
		return nil
	}
}

// duration reads a length of time. A zero becomes forZero, and is refused if
// that is zero too.
func duration(target *time.Duration, forZero time.Duration) reader {
	return func(at place, value any) error {
		written, _ := value.(string)
		parsed, err := time.ParseDuration(strings.ReplaceAll(written, " ", ""))
		if err != nil {
			return at.errorf(`%s must be a duration; write it in quotes with a unit of ms, s, m or h, like "10ms" or "5m"`, at.key)
		}
		if parsed == 0 {
			parsed = forZero
		}
		if parsed == 0 {
			return at.errorf("%s is zero; use %s or more, or remove the line for the default", at.key, minInterval)
		}
		*target = parsed
		return nil
	}
}

func size(target *int64) reader {
	return func(at place, value any) error {
		if count, ok := value.(int64); ok {
			*target = count
			return nil
		}
		written, _ := value.(string)
		count, err := humanize.ParseBytes(strings.TrimSpace(written))
		// The library drops commas, which would read "1,5GiB" as 15 GiB.
		if err != nil || count > math.MaxInt64 || strings.Contains(written, ",") {
			return at.errorf(`%s must be a size; write it like "512MiB" or "1.5GiB"`, at.key)
		}
		*target = int64(count)
		return nil
	}
}

func tables[T any](target *[]T, settings func(*T) []setting) reader {
	return func(at place, value any) error {
		notTables := at.errorf("%s must be a list of tables; start each with [[%s]], in double brackets", at.key, at.key)
		list, ok := value.([]any)
		if !ok {
			return notTables
		}
		*target = make([]T, len(list))
		for i, item := range list {
			table, ok := item.(map[string]any)
			if !ok {
				return notTables
			}
			if err := readTable(place{table: at.key, index: i}, table, settings(&(*target)[i])); err != nil {
				return err
			}
		}
		return nil
	}
}
