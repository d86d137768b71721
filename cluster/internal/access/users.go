// Package access decides who is asking and what they may do, alike for the
// actor, Redis and HTTP ports.
//
// A nil *Users is a cluster without users: it asks for no password, and yields
// the nil *User, who has every right.
package access

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/bcrypt"
	"google.golang.org/protobuf/reflect/protoreflect"
)

var (
	// ErrDenied does not tell an unknown name from a wrong password.
	ErrDenied = errors.New("wrong user name or password; check them against the users of the cluster file")
	// ErrBusy means that the password was not checked, and is worth a retry.
	ErrBusy = errors.New("too many passwords wait to be checked; retry later")
)

const (
	// queueLimit is how long a password may wait for its turn.
	queueLimit = 5 * time.Second
	// maxWaiting, for each name, has room for a large pool that connects at once.
	maxWaiting = 1024
)

// Account describes a user.
type Account struct {
	Name string
	// PasswordHash is from HashPassword.
	PasswordHash string
	// Read and Write are key prefixes; the empty one covers every key. Write includes Read.
	Read, Write []string
	// Admin includes both, for every key.
	Admin bool
}

// Users checks passwords. It is safe for concurrent use.
type Users struct {
	logins map[string]*login
	// unknown stands in for names that are not listed, so that refusing them takes as long.
	unknown *login
	// hashing holds a token for each hash being computed. It leaves most cores to the store.
	hashing  chan struct{}
	patience time.Duration
	cacheKey [32]byte
	rules    map[protoreflect.FullName]Rule
}

type login struct {
	user *User
	hash []byte
	// verified is a keyed digest of the password once it has matched the hash.
	verified atomic.Pointer[[]byte]
	// turn lets one check of this name wait for a hash at a time, so that a flood
	// on one name delays another by one hash, and a pool costs one hash in all.
	turn    chan struct{}
	waiting atomic.Int32
}

// NewUsers returns nil if there are no accounts. An account whose hash fails
// CheckHash cannot sign in.
func NewUsers(accounts []Account) *Users {
	if len(accounts) == 0 {
		return nil
	}
	u := &Users{
		logins:   map[string]*login{},
		unknown:  &login{hash: []byte(accounts[0].PasswordHash), turn: make(chan struct{}, 1)},
		hashing:  make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/4)),
		patience: queueLimit,
		rules:    map[protoreflect.FullName]Rule{},
	}
	_, _ = rand.Read(u.cacheKey[:]) // It never fails.
	for _, account := range accounts {
		u.logins[account.Name] = &login{user: newUser(account, u.rules), hash: []byte(account.PasswordHash), turn: make(chan struct{}, 1)}
	}
	return u
}

// Authenticate returns the user with a name and a password, or ErrDenied or
// ErrBusy. A password that has matched before is accepted without waiting.
func (u *Users) Authenticate(name, password string) (*User, error) {
	if u == nil {
		return nil, nil
	}
	if checkPassword(password) != nil {
		return nil, ErrDenied
	}
	l, listed := u.logins[name]
	if !listed {
		l = u.unknown
	}
	mac := hmac.New(sha256.New, u.cacheKey[:])
	mac.Write([]byte(password))
	digest := mac.Sum(nil)
	if l.remembers(digest) {
		return l.user, nil
	}
	defer l.waiting.Add(-1)
	if l.waiting.Add(1) > maxWaiting {
		return nil, ErrBusy
	}
	late := time.NewTimer(u.patience)
	defer late.Stop()
	for _, queue := range []chan struct{}{l.turn, u.hashing} {
		select {
		case queue <- struct{}{}:
			defer func() { <-queue }()
		case <-late.C:
			return nil, ErrBusy
		}
		if l.remembers(digest) {
			return l.user, nil
		}
	}
	if bcrypt.CompareHashAndPassword(l.hash, []byte(password)) != nil || !listed {
		return nil, ErrDenied
	}
	l.verified.Store(&digest)
	return l.user, nil
}

func (l *login) remembers(digest []byte) bool {
	verified := l.verified.Load()
	return verified != nil && hmac.Equal(*verified, digest)
}
