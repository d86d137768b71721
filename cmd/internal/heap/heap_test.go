package heap

import "testing"

func TestHeadroomShrinksToGosOwnAsTheHeapGrows(t *testing.T) {
	const mib = 1 << 20
	for _, c := range []struct {
		live, maxMemory uint64
		want            int
	}{{0, 8000 * mib, 400}, {256 * mib, 8000 * mib, 200}, {4000 * mib, 8000 * mib, 100}, {40 * mib, 64 * mib, 100}} {
		if got := percent(c.live, c.maxMemory); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
