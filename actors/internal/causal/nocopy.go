package causal

import "unsafe"

// Versions are immutable and nobody changes a message once it is sent, so
// messages point into the store and look-ups into messages, with no copy.

func bytesOf(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

func stringOf(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
