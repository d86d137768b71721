package page

import (
	"net/http/httptest"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/gentlerain-db/gentlerain/messages"
)

func TestAVisitEndsWithItsLayoutItsIdlenessOrTheNode(t *testing.T) {
	defer goleak.VerifyNone(t)
	var all visits
	request, layout := httptest.NewRequest("GET", "/", nil), &messages.Welcome{}
	open := func() *visit {
		v, err := all.of(request, layout)
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
	first := open()
	if open() != first {
		t.Error("a second request connected again")
	}
	layout = &messages.Welcome{}
	second := open()
	if second == first {
		t.Error("a visit outlived its cluster file")
	}
	second.idle.Reset(0)
	for deadline := time.Now().Add(time.Minute); !second.endpoint.System().IsStopped(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("an idle visit stays connected")
		}
	}
	open()
	all.close()
	if _, err := all.of(request, layout); err == nil {
		t.Error("a closed page connected again")
	}
}
