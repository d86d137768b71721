package access

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

const (
	// maxPasswordBytes is all that bcrypt reads. It would ignore the rest.
	maxPasswordBytes = 72
	// maxCost keeps one check near a second, inside the ports' handshakes.
	maxCost = 14
)

var hashPattern = regexp.MustCompile(`^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$`)

// HashPassword returns a salted bcrypt hash, which needs no more memory under a
// flood of attempts than for one.
func HashPassword(password string) (string, error) {
	if err := checkPassword(password); err != nil {
		return "", err
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	return string(hash), err
}

func checkPassword(password string) error {
	switch {
	case password == "":
		return errors.New("the password is empty; give one")
	case len(password) > maxPasswordBytes:
		return fmt.Errorf("the password is over %d bytes; shorten it", maxPasswordBytes)
	case strings.Contains(password, "\x00"):
		return errors.New("the password has a zero byte; give it as UTF-8 text")
	}
	return nil
}

// CheckHash says why a hash cannot be used. It never repeats the text, which
// may be a password written in the wrong place.
func CheckHash(hash string) error {
	cost, err := bcrypt.Cost([]byte(hash))
	switch {
	case err != nil || !hashPattern.MatchString(hash):
		return errors.New("it is not a bcrypt hash")
	case cost > maxCost:
		return fmt.Errorf("its cost of %d is over the limit of %d", cost, maxCost)
	}
	return nil
}
