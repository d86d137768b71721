package causal_test

import (
	"fmt"
	"testing"
	"time"
)

func TestOneWriteEndsIdlenessEverywhere(t *testing.T) {
	c := brief(4, "east", "west", "north")
	idle := func() string {
		count := 0
		for _, s := range c.servers {
			if s.rules.Idle() {
				count++
			}
		}
		return fmt.Sprint(count)
	}
	c.run(2 * time.Second)
	expect(t, idle(), "12")
	c.client("east").put("3/k", "v")
	c.run(moment)
	expect(t, idle(), "0")
	c.run(2 * time.Second)
	expect(t, idle(), "12")
}
