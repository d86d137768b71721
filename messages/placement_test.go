package messages

import "testing"

func TestPlacementIsPinned(t *testing.T) {
	// The published XXH64 of "a" is 0xd24ec4f1a98c6e5b, and of "abc" 0x44bc2cf5ad770999.
	placement := &Placement{Partitions: 256, Pins: []*PrefixPin{{Prefix: []byte("law/"), Partition: 1}, {Prefix: []byte("law/tax/"), Partition: 2}}}
	for key, want := range map[string]int{"a": 0x5b, "abc": 0x99, "x{abc}y": 0x99, "{a}{abc}": 0x5b, "law/{a}": 1, "law/tax/1": 2} {
		if got := placement.PartitionOf([]byte(key)); got != want {
			t.Errorf("%q is in partition %d, want %d", key, got, want)
		}
	}
	if placement.PartitionOf([]byte("{}1")) == placement.PartitionOf([]byte("{}2")) {
		t.Error("an empty tag must not be a tag")
	}
}

func TestFingerprintIgnoresOnlyTheOrderOfPins(t *testing.T) {
	a, b := &PrefixPin{Prefix: []byte("a")}, &PrefixPin{Prefix: []byte("b"), Partition: 1}
	of := func(partitions uint32, pins ...*PrefixPin) string {
		return (&Placement{Partitions: partitions, Pins: pins}).Fingerprint()
	}
	if of(2, a, b) != of(2, b, a) || of(2, a, b) == of(2, a) || of(2, a) == of(3, a) || of(2) == of(3) {
		t.Fatal(of(2, a, b), of(2, b, a), of(2, a), of(3, a))
	}
}
