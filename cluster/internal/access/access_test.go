package access

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/gentlerain-db/gentlerain/messages"
)

// cheapUsers gives each name itself, twice, as its password.
func cheapUsers(t *testing.T, names ...string) *Users {
	var accounts []Account
	for _, name := range names {
		hash, err := bcrypt.GenerateFromPassword([]byte(name+name), bcrypt.MinCost)
		if err != nil {
			t.Fatal(err)
		}
		accounts = append(accounts, Account{Name: name, PasswordHash: string(hash), Read: []string{"r/"}, Write: []string{"w/"}})
	}
	return NewUsers(accounts)
}

func TestOnlyTheRightPasswordSignsIn(t *testing.T) {
	long := strings.Repeat("x", maxPasswordBytes/2)
	users := cheapUsers(t, "ann", long)
	for range 2 { // The second round meets the cache.
		for _, wrong := range [][2]string{{"ann", ""}, {"ann", "ann"}, {"nobody", "annann"}, {long, "annann"}, {"ann", "annann\x00annann"}, {long, long + long + "!"}} {
			if user, err := users.Authenticate(wrong[0], wrong[1]); user != nil || !errors.Is(err, ErrDenied) {
				t.Errorf("%q: got %v, %v", wrong, user, err)
			}
		}
		if user, err := users.Authenticate("ann", "annann"); err != nil || user.Name() != "ann" || user.IsAdmin() {
			t.Fatalf("got %v, %v", user, err)
		}
	}
	if user, err := NewUsers(nil).Authenticate("", ""); err != nil || !user.IsAdmin() {
		t.Errorf("without users: got %v, %v", user, err)
	}
}

func TestAKnownPasswordNeverWaitsForHashing(t *testing.T) {
	users := cheapUsers(t, "ann", "bob")
	var pool sync.WaitGroup
	for range 50 {
		pool.Go(func() {
			if _, err := users.Authenticate("ann", "annann"); err != nil {
				t.Error(err)
			}
		})
	}
	pool.Wait()
	for range cap(users.hashing) {
		users.hashing <- struct{}{}
	}
	users.patience = time.Millisecond
	if _, err := users.Authenticate("ann", "annann"); err != nil {
		t.Error(err)
	}
	for _, name := range []string{"ann", "bob", "nobody"} {
		if _, err := users.Authenticate(name, "bobbob"); !errors.Is(err, ErrBusy) {
			t.Errorf("%s: got %v, want ErrBusy", name, err)
		}
	}
}

func TestAFloodOnOneNameLeavesOthersTheirTurn(t *testing.T) {
	users := cheapUsers(t, "ann", "bob")
	users.patience = time.Hour
	for _, flooded := range []*login{users.logins["ann"], users.unknown} {
		flooded.turn <- struct{}{}
		flooded.waiting.Store(maxWaiting)
	}
	if _, err := users.Authenticate("ann", "wrong"); !errors.Is(err, ErrBusy) {
		t.Errorf("got %v, want ErrBusy", err)
	}
	if _, err := users.Authenticate("bob", "bobbob"); err != nil {
		t.Error(err)
	}
}

func TestRightsAgreeWithANaiveModel(t *testing.T) {
	letters := []byte{0, 'a', 'b', 0xff}
	keys := [][]byte{nil}
	for i := 0; len(keys[i]) < 4; i++ {
		for _, letter := range letters {
			keys = append(keys, append(slices.Clone(keys[i]), letter))
		}
	}
	short := rapid.SliceOfN(rapid.SampledFrom(letters), 0, 3)
	lists := rapid.SliceOfN(rapid.Map(short, func(b []byte) string { return string(b) }), 0, 4)
	rapid.Check(t, func(t *rapid.T) {
		account := Account{Read: lists.Draw(t, "read"), Write: lists.Draw(t, "write")}
		prefix, start, end := short.Draw(t, "prefix"), short.Draw(t, "start"), short.Draw(t, "end")
		user := newUser(account, nil)
		for _, key := range keys {
			covers := func(p string) bool { return strings.HasPrefix(string(key), p) }
			writes := slices.ContainsFunc(account.Write, covers)
			reads := writes || slices.ContainsFunc(account.Read, covers)
			scanned := bytes.HasPrefix(key, prefix) && bytes.Compare(key, start) >= 0 && (len(end) == 0 || bytes.Compare(key, end) < 0)
			narrowed := slices.ContainsFunc(user.Readable(prefix), func(p []byte) bool { return bytes.HasPrefix(key, p) })
			if user.CanRead(key) != reads || user.CanWrite(key) != writes || narrowed != (reads && bytes.HasPrefix(key, prefix)) ||
				scanned && !reads && user.CanScan(prefix, start, end) {
				t.Fatalf("key %q is judged wrongly", key)
			}
		}
	})
}

func TestRequestsAreCheckedKeyByKey(t *testing.T) {
	users := cheapUsers(t, "ann")
	user, r, w, other := users.logins["ann"].user, []byte("r/1"), []byte("w/1"), []byte("x")
	users.SetRule(&messages.Item{}, func(u *User, m proto.Message) *messages.Failure { return u.CheckRead(m.(*messages.Item).Key) })
	for request, allowed := range map[proto.Message]bool{
		&messages.Read{Keys: [][]byte{r, w}}:                               true,
		&messages.Read{Keys: [][]byte{r, other}}:                           false,
		&messages.Batch{Changes: []*messages.Change{{Key: w}}}:             true,
		&messages.Batch{Changes: []*messages.Change{{Key: w}, {Key: r}}}:   false,
		&messages.History{Key: r}:                                          true,
		&messages.Delete{Key: r}:                                           false,
		&messages.Scan{Prefix: r}:                                          true,
		&messages.Scan{Start: r, End: []byte("r0")}:                        true,
		&messages.Scan{Start: r, End: w}:                                   false,
		&messages.Scan{Start: r}:                                           false,
		&messages.Scan{Cursor: &messages.ScanCursor{NextKey: r}, Limit: 1}: false,
		&messages.Item{Key: r}:                                             true,
		&messages.Item{Key: other}:                                         false,
		&messages.Fault{}:                                                  false,
	} {
		if failure := user.Check(request); (failure == nil) != allowed {
			t.Errorf("%T %v: got %v", request, request, failure)
		}
	}
	if failure := user.Check(&messages.Retire{Id: 7}); failure.GetId() != 7 || failure.GetCode() != messages.Code_CODE_FORBIDDEN {
		t.Errorf("got %v", failure)
	}
}
