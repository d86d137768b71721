package messages

// The limits on a request. Together they bound what one request can make a node hold.
const (
	// MaxKeyBytes is the longest key. The shortest has one byte.
	MaxKeyBytes = 4 << 10
	// MaxValueBytes is the longest value.
	MaxValueBytes = 1 << 20
	// MaxKeys is the most keys in one read, batch or page.
	MaxKeys = 10_000
	// MaxPayloadBytes is the most bytes of keys and values in one request or reply.
	MaxPayloadBytes = 16 << 20
	// MaxMessageBytes is the largest encoded message: a full payload, the
	// framing of MaxKeys items, and the rest of a replication batch.
	MaxMessageBytes = 20 << 20
)

// CheckEntry returns the Failure, with no id, that a node gives for a key or a
// value of the wrong size, or nil if both are fine.
func CheckEntry(key, value []byte) *Failure {
	switch {
	case len(key) == 0:
		return Fail(0, Code_CODE_INVALID, "the key is empty; use a key of 1 to %d bytes", MaxKeyBytes)
	case len(key) > MaxKeyBytes:
		return Fail(0, Code_CODE_TOO_LARGE, "the key has %d bytes and the limit is %d; use a shorter key", len(key), MaxKeyBytes)
	case len(value) > MaxValueBytes:
		return Fail(0, Code_CODE_TOO_LARGE, "the value has %d bytes and the limit is %d; split it over several keys", len(value), MaxValueBytes)
	}
	return nil
}
