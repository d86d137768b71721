package access

import (
	"bytes"
	"slices"

	"google.golang.org/protobuf/reflect/protoreflect"
)

// User is somebody who has signed in. The nil User has every right.
type User struct {
	name        string
	read, write prefixes
	admin       bool
	rules       map[protoreflect.FullName]Rule
}

func newUser(account Account, rules map[protoreflect.FullName]Rule) *User {
	return &User{
		name: account.Name, admin: account.Admin, rules: rules,
		read: newPrefixes(slices.Concat(account.Read, account.Write)), write: newPrefixes(account.Write),
	}
}

// Name returns the user's name. That of the nil User is Redis's "default".
func (u *User) Name() string {
	if u == nil {
		return "default"
	}
	return u.name
}

// IsAdmin reports whether the user may do everything.
func (u *User) IsAdmin() bool { return u == nil || u.admin }

// CanRead reports whether the user may read a key, and so every key that starts with it.
func (u *User) CanRead(key []byte) bool { return u.IsAdmin() || u.read.cover(key) }

// CanWrite reports whether the user may write and delete a key.
func (u *User) CanWrite(key []byte) bool { return u.IsAdmin() || u.write.cover(key) }

// CanScan reports whether the user may read every key that has prefix, is at
// least start and is below end. Empty bounds do not limit the range.
func (u *User) CanScan(prefix, start, end []byte) bool {
	if u.CanRead(prefix) {
		return true
	}
	if bytes.Compare(start, prefix) < 0 {
		start = prefix
	}
	// The keys with a prefix are one range, which ends at the prefix's successor.
	return slices.ContainsFunc(u.read, func(p []byte) bool {
		return bytes.HasPrefix(start, p) && len(end) > 0 && (bytes.HasPrefix(end, p) || bytes.Equal(end, successor(p)))
	})
}

// Readable narrows a scan to what the user may see. It returns the prefixes, in
// order and not overlapping, of exactly the readable keys that start with
// prefix. The caller must not change them.
func (u *User) Readable(prefix []byte) [][]byte {
	if u.CanRead(prefix) {
		return [][]byte{prefix}
	}
	var within [][]byte
	for _, p := range u.read {
		if bytes.HasPrefix(p, prefix) {
			within = append(within, p)
		}
	}
	return within
}

// prefixes is sorted, and none starts with another.
type prefixes [][]byte

func newPrefixes(given []string) (all prefixes) {
	for _, prefix := range slices.Sorted(slices.Values(given)) {
		if !all.cover([]byte(prefix)) {
			all = append(all, []byte(prefix))
		}
	}
	return all
}

func (p prefixes) cover(key []byte) bool {
	at, exact := slices.BinarySearchFunc(p, key, bytes.Compare)
	return exact || at > 0 && bytes.HasPrefix(key, p[at-1])
}

// successor returns the least key above all that have prefix, or nil if there is none.
func successor(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xff {
			return append(prefix[:i:i], prefix[i]+1)
		}
	}
	return nil
}
