package messages

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"strings"
	"unicode/utf8"
)

// A cursor's text is "grc", its format's number, a dot, and then in unpadded
// URL-safe base64 these big-endian fields:
//
//	| time: 8 | n: uvarint | cluster: n | m: uvarint | origin: m | key | CRC-32: 4 |
const (
	cursorMark   = "grc"
	cursorFormat = 1
	// maxCursorBytes has room for the longest key.
	maxCursorBytes = maxTokenBytes + 2*MaxKeyBytes
)

var (
	errNotCursor     = errors.New(`this is not a feed cursor, which starts with "grc1."; pass the cursor as it was printed`)
	errDamagedCursor = errors.New("the feed cursor is damaged or cut short; copy it again whole")
)

// Token returns the cursor as text that is safe in a shell, a URL and a header.
func (c *FeedCursor) Token() string {
	body := binary.BigEndian.AppendUint64(nil, c.GetTime())
	body = appendName(appendName(body, c.GetCluster()), c.GetOrigin())
	return sealToken(cursorMark, cursorFormat, append(body, c.GetKey()...))
}

// ParseCursor returns the cursor that Token wrote, ignoring space around it. It
// refuses one that is damaged or has a newer format.
func ParseCursor(token string) (*FeedCursor, error) {
	token = strings.TrimSpace(token)
	format, encoded, marked := splitToken(token, cursorMark)
	switch {
	case !marked:
		return nil, errNotCursor
	case format > cursorFormat:
		return nil, fmt.Errorf("the feed cursor has format %d and this program reads format %d; upgrade it", format, cursorFormat)
	case len(token) > maxCursorBytes:
		return nil, errDamagedCursor
	}
	body, err := tokenEncoding.DecodeString(encoded)
	if err != nil || len(body) < 8+crc32.Size {
		return nil, errDamagedCursor
	}
	cursor := &FeedCursor{Time: binary.BigEndian.Uint64(body)}
	cursor.Cluster, cursor.Key = cutName(body[8 : len(body)-crc32.Size])
	cursor.Origin, cursor.Key = cutName(cursor.Key)
	if cursor.Token() != token || !utf8.ValidString(cursor.Cluster) || !utf8.ValidString(cursor.Origin) {
		return nil, errDamagedCursor
	}
	return cursor, nil
}
