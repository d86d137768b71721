//go:build !race

package tests

import (
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

var writePictures = flag.String("write-pictures", "", "a `folder` in which TestWritePictures saves screenshots of the page")

func versionsIn(datacenter, role string) string {
	return fmt.Sprintf(".chain[aria-label=%s] .%s .value", datacenter, role)
}

func TestThePageInABrowser(t *testing.T) {
	if testing.Short() {
		t.Skip("a browser takes seconds to start")
	}
	c := clustertest.Start(t, clustertest.Options{Datacenters: threeDatacenters})
	origin := originOf(t, c, "east-1")
	b := openBrowser(t, origin)
	b.shows("#verdict", "Every node serves")

	// Across a cut, a write shows at home and waits elsewhere, and the page says why.
	b.press("Cut the link between east and west")
	b.shows("#links .pill", "cut")
	b.fill("value", "rain")
	b.press("Write in west")
	b.shows(versionsIn("west", "current"), "rain")
	b.shows(versionsIn("north", "current"), "rain")
	b.shows(versionsIn("east", "awaited"), "rain")
	b.shows("#verdict", "not visible in east. Held back by: the link from west to east")
	b.shows("#map .label", "cut · 1 unsent")
	if focused := evaluate[string](b, `document.activeElement.ariaLabel`); focused != "Write in west" {
		t.Errorf("updates moved the focus to %q", focused)
	}
	b.press("Heal the link between east and west")
	b.shows(versionsIn("east", "current"), "rain")

	b.press("−10 s: the clock of west-1")
	b.shows("[aria-label=west-1] .clock", "behind")
	b.press("±0: the clock of west-1")
	b.press("Crash heartbeat/0 on north-1")
	b.shows("[aria-label=north-1] .actor", "heartbeat/0 ↻1")

	// Keys and values stay text.
	const markup = `<b id=made>bold</b>`
	must(t, c.Client("east").NewSession().Put(t.Context(), []byte(markup+"\xff"), []byte(markup+"\xfe\x00\u202e")))
	b.fill("key", markup+`\xff`)
	b.shows(versionsIn("west", "current"), markup+`\xfe\x00\xe2\x80\xae`)
	if evaluate[bool](b, `document.getElementById("made") !== null`) {
		t.Error("a key or value became an element")
	}

	c.StopNode("west-1")
	b.shows("[aria-label=west-1] .pill", "unreachable")
	b.shows(".chain[aria-label=west] .problem", "cannot reach")
	b.shows("[aria-label=north-1] .pill", "serving")

	grounds := map[string]bool{}
	for _, scheme := range []string{"light", "dark"} {
		b.look(340, scheme)
		grounds[evaluate[string](b, `getComputedStyle(document.body).backgroundColor`)] = true
		if over := evaluate[int](b, `document.documentElement.scrollWidth - document.documentElement.clientWidth`); over > 0 {
			t.Errorf("the page is %d pixels wider than a narrow window", over)
		}
	}
	if len(grounds) != 2 {
		t.Errorf("light and dark have one background: %v", grounds)
	}
	b.keptTo(origin)

	// Another site's page is answered, so its requests did arrive, and they change nothing.
	elsewhere := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "<!doctype html><form method=post enctype=text/plain>")
	}))
	defer elsewhere.Close()
	for _, path := range []string{"/v1/faults", "/page/faults?node=east-1", "/page/key?key=k&datacenter=east"} {
		b.do(chromedp.Navigate(elsewhere.URL))
		reply, err := chromedp.RunResponse(b.ctx, chromedp.SetAttributeValue(chromedp.CSS("form"), "action", origin+path), chromedp.Submit(chromedp.CSS("form")))
		if must(t, err); reply.Status != http.StatusForbidden {
			t.Errorf("another site's form got status %d from %s", reply.Status, path)
		}
	}
}

// TestWritePictures stages the picture in the README, and its dark and narrow kin.
func TestWritePictures(t *testing.T) {
	if *writePictures == "" {
		t.Skip("it runs only with -write-pictures")
	}
	c := clustertest.Start(t, clustertest.Options{Datacenters: threeDatacenters, Configure: func(described *config.Cluster) { described.Name = "demo" }})
	c.Delay(20 * time.Millisecond)
	b := openBrowser(t, originOf(t, c, "east-1"))
	b.shows("#verdict", "Every node serves")
	// The charts span a minute.
	traffic := func(length time.Duration) {
		for i, end := 0, time.Now().Add(length); time.Now().Before(end); i++ {
			put(t, c.Client([]string{"east", "east", "east", "west", "west", "north"}[i%6]).NewSession(), fmt.Sprint("visit/", i%500), int64(i))
			time.Sleep(2 * time.Millisecond)
		}
	}
	write := func(datacenter, value string) {
		b.fill("value", value)
		b.press("Write in " + datacenter)
		b.shows(versionsIn(datacenter, "current"), value)
	}
	write("north", "hello")
	write("east", "good morning")
	b.press("Crash gst/1 on north-1")
	traffic(22 * time.Second)
	c.Cut("east", "west")
	traffic(7 * time.Second)
	c.Heal()
	traffic(18 * time.Second)
	c.Cut("east", "west")
	write("west", "good evening")
	write("east", "good night")
	traffic(11 * time.Second)
	evaluate[bool](b, `document.activeElement.blur(), true`)
	_, err := chromedp.Call(b.ctx, emulation.SetScrollbarsHidden, emulation.SetScrollbarsHiddenParams{Hidden: true})
	must(t, err)
	must(t, os.MkdirAll(*writePictures, 0o755))
	for _, picture := range []struct {
		name, scheme string
		width        int64
	}{{"narrow", "light", 380}, {"page", "light", 1280}, {"dark", "dark", 1280}} {
		b.look(picture.width, picture.scheme)
		image, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
		must(t, err)
		must(t, os.WriteFile(filepath.Join(*writePictures, picture.name+".png"), image, 0o644))
	}
}
