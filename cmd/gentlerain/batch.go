package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/messages"
)

// maxBatchInput holds the largest batch even if JSON spends six bytes on each of its bytes.
const maxBatchInput = 7 * messages.MaxPayloadBytes

func newBatchCommand() *cobra.Command {
	var flags sessionFlags
	command := &cobra.Command{
		Use:   "batch [put KEY VALUE | del KEY]...",
		Short: "Put and delete keys of one partition, all or none",
		Long: `Apply puts and deletes all or none, to every reader in every data centre. The keys
must share a partition, as keys with the same {tag} do.

Without arguments, the changes are read from standard input as JSON, one a line:
{"key":"a","value":"1"} or {"key":"a","delete":true}. For other bytes than text
there are key_base64 and value_base64, as "scan --json" prints them.`,
		Example: `  gentlerain batch put '{order7}:state' paid del '{order7}:cart'
  gentlerain scan '{order7}' --at "1m ago" --json | gentlerain batch`,
		RunE: func(command *cobra.Command, args []string) error { return runBatch(command, &flags, args) },
	}
	flags.register(command)
	return command
}

func runBatch(command *cobra.Command, flags *sessionFlags, args []string) error {
	changes, err := changesInArguments(args)
	if len(args) == 0 && !isTerminal(command.InOrStdin()) {
		changes, err = changesInInput(command)
	}
	if err != nil {
		return err
	}
	if len(changes) == 0 {
		return fmt.Errorf("the batch is empty; usage: %s", command.UseLine())
	}
	after, err := flags.withSession(command, func(ctx context.Context, session *client.Session) error {
		return session.Batch(ctx, changes...)
	})
	if err != nil {
		return err
	}
	return confirm(command, flags, batchResult{len(changes), after})
}

type batchResult struct {
	Changes int `json:"changes"`
	sessionJSON
}

func changesInArguments(args []string) (changes []client.Change, err error) {
	for len(args) > 0 {
		switch verb := args[0]; {
		case verb == "put" && len(args) >= 3:
			changes, args = append(changes, client.Change{Key: []byte(args[1]), Value: []byte(args[2])}), args[3:]
		case (verb == "del" || verb == "delete") && len(args) >= 2:
			changes, args = append(changes, client.Change{Key: []byte(args[1]), Delete: true}), args[2:]
		case verb == "put" || verb == "del" || verb == "delete":
			return nil, fmt.Errorf("change %d is cut short; write each as put KEY VALUE or del KEY", len(changes)+1)
		default:
			return nil, fmt.Errorf("change %d starts with %.64q; write each as put KEY VALUE or del KEY, with quotes around what has spaces", len(changes)+1, verb)
		}
	}
	return changes, nil
}

// changeJSON is one change on standard input.
type changeJSON struct {
	Key         *string `json:"key"`
	KeyBase64   *[]byte `json:"key_base64"`
	Value       *string `json:"value"`
	ValueBase64 *[]byte `json:"value_base64"`
	Delete      bool    `json:"delete"`
	// These are ignored, so that what a scan prints can be written back.
	Time   string `json:"time"`
	Origin string `json:"origin"`
}

func changesInInput(command *cobra.Command) (changes []client.Change, err error) {
	input, err := readInput(command, maxBatchInput)
	switch {
	case err != nil:
		return nil, err
	case len(input) > maxBatchInput:
		return nil, fmt.Errorf("standard input holds more than a batch's %d bytes of keys and values; split it", messages.MaxPayloadBytes)
	case !utf8.Valid(input):
		// The decoder would replace such bytes without a word.
		return nil, errors.New("standard input is not UTF-8; put other bytes in key_base64 and value_base64")
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(input, []byte("\ufeff"))))
	decoder.DisallowUnknownFields()
	for {
		change, err := decodeChange(decoder)
		switch {
		case errors.Is(err, io.EOF):
			return changes, nil
		case err != nil:
			return nil, fmt.Errorf(`change %d on standard input: %w; write each as {"key":"a","value":"1"} or {"key":"a","delete":true}`, len(changes)+1, err)
		case len(changes) == messages.MaxKeys:
			return nil, fmt.Errorf("standard input holds more than a batch's %d changes; split it", messages.MaxKeys)
		}
		changes = append(changes, change)
	}
}

func decodeChange(decoder *json.Decoder) (change client.Change, err error) {
	var line changeJSON
	if err := decoder.Decode(&line); err != nil {
		if mistyped, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			err = fmt.Errorf("a JSON %s is out of place", mistyped.Value)
		}
		return change, err
	}
	key, keys := eitherForm(line.Key, line.KeyBase64)
	value, values := eitherForm(line.Value, line.ValueBase64)
	switch {
	case keys != 1:
		return change, errors.New("it needs exactly one key")
	case line.Delete && values > 0:
		return change, errors.New("a deletion takes no value")
	case !line.Delete && values != 1:
		return change, errors.New("it needs exactly one value")
	}
	return client.Change{Key: key, Value: value, Delete: line.Delete}, nil
}

// eitherForm returns a field's bytes, and in how many forms it was given.
func eitherForm(text *string, binary *[]byte) (data []byte, forms int) {
	if text != nil {
		data, forms = []byte(*text), 1
	}
	if binary != nil {
		data, forms = *binary, forms+1
	}
	return data, forms
}
