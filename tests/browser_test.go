// Under the race detector, the browser's protocol takes minutes to compile.
//go:build !race

package tests

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// browser is one tab of a headless Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context

	mu sync.Mutex
	// complaints are uncaught exceptions and breaches of the content security policy.
	complaints []string
	requested  map[string]bool
}

func openBrowser(t *testing.T, address string) *browser {
	options := []chromedp.ExecAllocatorOption{chromedp.ExecPath(needTool(t, "chromium", "chromium")), chromedp.WSURLReadTimeout(patience)}
	for flag := range strings.FieldsSeq("headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync") {
		options = append(options, chromedp.Flag(flag, true))
	}
	options = append(options, chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	// The test's own context ends before its cleanups, which close the browser in order.
	ctx, giveUp := context.WithTimeout(context.WithoutCancel(t.Context()), 5*time.Minute)
	t.Cleanup(giveUp)
	ctx, quit := chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(quit)
	b := &browser{t: t, requested: map[string]bool{}}
	b.ctx, quit = chromedp.NewContext(ctx, chromedp.WithListener(b.hear))
	t.Cleanup(quit)
	b.do(chromedp.EmulateViewport(1280, 900), chromedp.Navigate(address))
	return b
}

func (b *browser) hear(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch event := event.(type) {
	case *runtime.EventExceptionThrown:
		b.complaints = append(b.complaints, fmt.Sprintf("%s %+v", event.ExceptionDetails.Text, event.ExceptionDetails.Exception))
	case *log.EventEntryAdded:
		if event.Entry.Source == "security" {
			b.complaints = append(b.complaints, event.Entry.Text)
		}
	case *network.EventRequestWillBeSent:
		b.requested[event.Request.URL] = true
	}
}

// keptTo checks that the page has run cleanly, and asked nothing of any other origin.
func (b *browser) keptTo(origin string) {
	b.t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.complaints) > 0 || len(b.requested) == 0 {
		b.t.Errorf("after %d requests the browser complains: %q", len(b.requested), b.complaints)
	}
	for address := range b.requested {
		if !strings.HasPrefix(address, origin+"/") {
			b.t.Errorf("the page asked for %s", address)
		}
	}
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b *browser, format string, args ...any) T {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf(format, args...), chromedp.EvalAwaitPromise))
	must(b.t, err)
	return result
}

// shows waits until the elements that a selector finds have this among their text.
func (b *browser) shows(selector, want string) {
	b.t.Helper()
	eventually(b.t, func() error {
		if got := evaluate[string](b, `[...document.querySelectorAll(%q)].map(e => e.textContent).join("|")`, selector); !strings.Contains(got, want) {
			return fmt.Errorf("%s shows %q, want %q", selector, got, want)
		}
		return nil
	})
}

// press works the button whose label starts so, by the keyboard.
func (b *browser) press(label string) {
	b.t.Helper()
	selector := fmt.Sprintf("button[aria-label^=%q]", label)
	b.shows("body:has("+selector+") h1", "gentlerain")
	evaluate[bool](b, `document.querySelector(%q).focus(), true`, selector)
	b.do(chromedp.KeyEvent(kb.Enter))
}

// fill types over a field's text.
func (b *browser) fill(id, text string) {
	b.t.Helper()
	evaluate[bool](b, `(field => (field.focus(), field.select(), true))(document.getElementById(%q))`, id)
	b.do(chromedp.KeyEvent(text))
}

// look sets the window's width, and "light" or "dark".
func (b *browser) look(width int64, scheme string) {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
	must(b.t, err)
	b.do(chromedp.EmulateViewport(width, 900))
	evaluate[bool](b, `new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => done(true))))`)
}
