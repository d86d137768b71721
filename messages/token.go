package messages

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A token is "gr", its format's number, a dot, and then in unpadded URL-safe
// base64 these big-endian fields:
//
//	| dependency time: 8 | stable time: 8 | n: uvarint | cluster: n | data centre | CRC-32: 4 |
//
// The checksum covers the fields before it. It catches accidents, not forgery:
// a node judges every session that it is sent.
const (
	tokenMark   = "gr"
	tokenFormat = 1
	// maxTokenBytes is several times what the longest names need.
	maxTokenBytes = 1024

	tokenTimesBytes = 16
)

var (
	tokenEncoding = base64.RawURLEncoding.Strict()

	errNotToken     = errors.New(`this is not a session token, which starts with "gr1."; pass the token as it was printed, or start a new session`)
	errDamagedToken = errors.New("the session token is damaged or cut short; copy it again whole, or start a new session")
)

// Token returns the session as text that is safe in a shell, a URL, a cookie
// and a header. A nil session gives the token of one with no past.
func (s *Session) Token() string {
	body := binary.BigEndian.AppendUint64(nil, s.GetDependencyTime())
	body = binary.BigEndian.AppendUint64(body, s.GetStableTime())
	return sealToken(tokenMark, tokenFormat, append(appendName(body, s.GetCluster()), s.GetDatacenter()...))
}

// ParseToken returns the session that Token wrote, ignoring space around it.
// It refuses a token that is damaged or has a newer format.
func ParseToken(token string) (*Session, error) {
	token = strings.TrimSpace(token)
	format, encoded, marked := splitToken(token, tokenMark)
	switch {
	case !marked:
		return nil, errNotToken
	case format > tokenFormat:
		return nil, fmt.Errorf("the session token has format %d and this program reads format %d; upgrade it, or start a new session", format, tokenFormat)
	case len(token) > maxTokenBytes:
		return nil, errDamagedToken
	}
	body, err := tokenEncoding.DecodeString(encoded)
	if err != nil || len(body) <= tokenTimesBytes+crc32.Size {
		return nil, errDamagedToken
	}
	cluster, datacenter := cutName(body[tokenTimesBytes : len(body)-crc32.Size])
	session := &Session{
		Cluster:        cluster,
		Datacenter:     string(datacenter),
		DependencyTime: binary.BigEndian.Uint64(body),
		StableTime:     binary.BigEndian.Uint64(body[8:]),
	}
	// Writing it again checks the checksum, and that a session has one spelling.
	// Names that are not UTF-8 could not be sent in a protobuf string.
	if session.Token() != token || !utf8.ValidString(session.Cluster) || !utf8.ValidString(session.Datacenter) {
		return nil, errDamagedToken
	}
	return session, nil
}

func sealToken(mark string, format int, body []byte) string {
	body = binary.BigEndian.AppendUint32(body, crc32.ChecksumIEEE(body))
	return mark + strconv.Itoa(format) + "." + tokenEncoding.EncodeToString(body)
}

func splitToken(token, mark string) (format uint64, encoded string, marked bool) {
	head, encoded, _ := strings.Cut(token, ".")
	digits, marked := strings.CutPrefix(head, mark)
	format, err := strconv.ParseUint(digits, 10, 16)
	return format, encoded, marked && err == nil
}

func appendName(body []byte, name string) []byte {
	return append(binary.AppendUvarint(body, uint64(len(name))), name...)
}

// cutName undoes appendName. What it makes of damage does not spell the same token again.
func cutName(body []byte) (name string, rest []byte) {
	length, width := binary.Uvarint(body)
	if width <= 0 || length > uint64(len(body)-width) {
		return "", nil
	}
	return string(body[width:][:length]), body[width:][length:]
}
