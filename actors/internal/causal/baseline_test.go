package causal_test

import (
	"testing"
	"time"
)

// Both of east's clocks step back, and the photo is slower on its way than the album.
func TestOnlyThePhysicalClockShowsAnAlbumWithoutItsPhoto(t *testing.T) {
	for physical, want := range map[bool]string{true: "v" + nothing, false: nothing + nothing} {
		c := brief(2, "east", "west")
		c.config.PhysicalClock = physical
		for _, s := range c.servers {
			s.restart()
		}
		c.run(2 * time.Second)
		var slow []envelope
		c.drop = func(e envelope) bool {
			held := e.from == c.at("east", 0) && e.to.datacenter == "west"
			if held {
				slow = append(slow, e)
			}
			return held
		}
		c.at("east", 0).skew, c.at("east", 1).skew = -time.Second, -time.Second
		writer := c.client("east")
		writer.put("0/photo", "v")
		c.run(tickInterval)
		writer.put("1/album", "v")
		c.run(moment)
		reader := c.client("west")
		expect(t, reader.get("1/album")+reader.get("0/photo"), want)

		c.drop, c.network = nil, slow
		c.run(moment)
		expect(t, reader.get("1/album")+reader.get("0/photo"), "vv")
	}
}
