// Package lookup holds the messages of the example index.
package lookup

//go:generate go run ../../../../messages/internal/generate example/index/
