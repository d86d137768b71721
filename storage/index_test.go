package storage

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// naiveIndex is the model: every version in one list.
type naiveIndex []Version

func (n naiveIndex) previous(key string, view View, limit Position) (best Version) {
	for _, v := range n {
		if v.Key() == key && view.Shows(v, "b") && v.Position().before(limit) && v.After(best) {
			best = v
		}
	}
	return best
}

func (n naiveIndex) collect(horizon hlc.Timestamp) naiveIndex {
	return slices.DeleteFunc(slices.Clone(n), func(v Version) bool {
		kept := n.previous(v.Key(), View{horizon, horizon, hlc.Max}, Position{Time: hlc.Max})
		return v.Time() <= horizon && (v != kept || v.Deleted())
	})
}

func TestIndexAgreesWithANaiveModel(t *testing.T) {
	keys := []string{"a", "a\x00", "a\x00b", "ab", "*", "\xff", "\xff\xfe"}
	origins := []string{"a", "b", "cc"}
	rapid.Check(t, func(t *rapid.T) {
		index, model, horizon := NewIndex("b"), naiveIndex{}, hlc.Timestamp(0)
		key, origin := rapid.SampledFrom(keys), rapid.SampledFrom(origins)
		time := func(t *rapid.T) hlc.Timestamp { return horizon + hlc.Timestamp(rapid.IntRange(0, 12).Draw(t, "time")) }
		t.Repeat(map[string]func(*rapid.T){
			"add": func(t *rapid.T) {
				for range rapid.IntRange(1, 8).Draw(t, "count") {
					at := time(t) + 1
					v := NewVersion([]byte(key.Draw(t, "key")), nil, Stamp{at, at / 2, origin.Draw(t, "origin"), at%4 == 0})
					index.Add(v)
					if !slices.Contains(model, v) {
						model = append(model, v)
					}
				}
			},
			"collect": func(t *rapid.T) {
				horizon += hlc.Timestamp(rapid.IntRange(0, 4).Draw(t, "advance"))
				var removed []Version
				for more := true; more; {
					removed, more = index.Collect(horizon, 2, removed)
				}
				kept := model.collect(horizon)
				if len(removed) != len(model)-len(kept) {
					t.Fatalf("removed %d versions, want %d", len(removed), len(model)-len(kept))
				}
				model = kept
			},
			"withdraw": func(t *rapid.T) {
				from, after := origin.Draw(t, "origin"), time(t)
				index.Withdraw(from, after)
				model = slices.DeleteFunc(model, func(v Version) bool { return v.Origin() == from && v.Time() > after })
			},
			"read": func(t *rapid.T) {
				k, view, at := key.Draw(t, "key"), View{time(t), time(t), time(t) / 2}, Position{time(t), origin.Draw(t, "origin")}
				if got, want := index.Previous(k, view, at), model.previous(k, view, at); got != want {
					t.Fatalf("Previous = %q, want %q", got, want)
				}
				var next Version
				for _, v := range model {
					if v.Key() == k && at.before(v.Position()) && (!next.Exists() || next.After(v)) {
						next = v
					}
				}
				if got := index.Next(k, at); got != next {
					t.Fatalf("Next = %q, want %q", got, next)
				}
			},
			"": func(t *rapid.T) {
				var wantKeys, wantLog []string
				for _, v := range model {
					wantKeys = append(wantKeys, v.Key())
					if v.Origin() == "cc" && v.Time() > horizon {
						wantLog = append(wantLog, v.id)
					}
				}
				slices.Sort(wantKeys)
				slices.Sort(wantLog)
				if got := slices.Collect(index.Keys(nil)); !slices.Equal(got, slices.Compact(wantKeys)) {
					t.Fatalf("keys = %q, want %q", got, wantKeys)
				}
				if got := slices.Collect(index.Since("cc", horizon)); !slices.EqualFunc(got, wantLog, func(v Version, id string) bool { return v.id == id }) {
					t.Fatalf("log = %q, want %q", got, wantLog)
				}
				if _, versions, _ := index.Size(); versions != len(model) {
					t.Fatalf("%d versions, want %d", versions, len(model))
				}
			},
		})
	})
}

func TestIndexMemoryFollowsLiveData(t *testing.T) {
	index := NewIndex("east")
	for i := range 20_000 {
		index.Add(NewVersion(fmt.Append(nil, i%10_000), nil, Stamp{Time: hlc.Timestamp(i + 1), Origin: "east", Deleted: i >= 10_000}))
	}
	if removed, more := index.Collect(hlc.Max, 30_000, nil); len(removed) != 20_000 || more {
		t.Fatalf("removed %d versions, more = %v", len(removed), more)
	}
	if keys, versions, bytes := index.Size(); keys != 0 || versions != 0 || bytes != 0 || index.chains.most > 4096 {
		t.Fatalf("%d keys, %d versions, %d bytes and room for %d keys remain", keys, versions, bytes, index.chains.most)
	}
}

// BenchmarkFind compares a key that has one version with keys that have 100,000.
func BenchmarkFind(b *testing.B) {
	index := NewIndex("east")
	index.Add(NewVersion([]byte("once"), nil, Stamp{Time: 1, Origin: "east"}))
	for i := range hlc.Timestamp(100_000) {
		index.Add(NewVersion([]byte("local"), nil, Stamp{Time: 2 + i, Origin: "east"}))
		index.Add(NewVersion([]byte("invisible"), nil, Stamp{Time: 2 + i, Origin: "west"}))
	}
	for _, key := range []string{"once", "local", "invisible"} {
		b.Run(key, func(b *testing.B) {
			for b.Loop() {
				if !index.Find(key, View{2, hlc.Max, hlc.Max}).Exists() {
					b.Fatal("not found")
				}
			}
		})
	}
}
