package config_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

func TestSpreadIgnoresTheOrderOfNodes(t *testing.T) {
	nodes := []config.Node{
		{Name: "a", Datacenter: "east", Actor: "a:1"},
		{Name: "b", Datacenter: "east", Actor: "b:1", Partitions: []int{3, 0}},
		{Name: "c", Datacenter: "east", Actor: "c:1"},
		{Name: "d", Datacenter: "east", Actor: "d:1", Partitions: []int{}},
		{Name: "e", Datacenter: "west", Actor: "e:1"},
	}
	rapid.Check(t, func(t *rapid.T) {
		cluster := config.Cluster{Name: "demo", Insecure: true, Partitions: 5, Nodes: rapid.Permutation(nodes).Draw(t, "nodes")}
		for range 2 { // Validating again changes nothing.
			if err := cluster.Validate(); err != nil {
				t.Fatal(err)
			}
			for partition, want := range []string{"b", "a", "c", "b", "a"} {
				if east, west := cluster.Owner("east", partition), cluster.Owner("west", partition); east.Name != want || west.Name != "e" {
					t.Fatalf("partition %d is on %s and %s, want %s and e", partition, east.Name, west.Name, want)
				}
			}
		}
		if got := cluster.Datacenters(); !slices.Equal(got, []string{"east", "west"}) {
			t.Fatalf("the data centres are %v", got)
		}
	})
}

func TestOnlyAddressesThatMustClashAreRefused(t *testing.T) {
	for name, test := range map[string]struct {
		first, second config.Node
		valid         bool
	}{
		"wildcards on two machines": {config.Node{Actor: "a:1", Redis: ":2"}, config.Node{Actor: "b:1", Redis: ":2"}, true},
		"loopback on two machines":  {config.Node{Actor: "a:1", HTTP: "127.0.0.1:2"}, config.Node{Actor: "b:1", HTTP: "127.0.0.1:2"}, true},
		"behind one gateway":        {config.Node{Actor: "a:1", Listen: ":1"}, config.Node{Actor: "a:2", Listen: ":1"}, true},
		"any free port":             {config.Node{Actor: "a:1", HTTP: "a:0"}, config.Node{Actor: "a:2", HTTP: "a:0"}, true},
		"wildcards on one machine":  {config.Node{Actor: "a:1", Redis: ":3"}, config.Node{Actor: "A:2", Redis: "0.0.0.0:3"}, false},
		"one address on two nodes":  {config.Node{Actor: "a:1", Redis: "c:3"}, config.Node{Actor: "b:1", HTTP: "c:3"}, false},
		"one port within a node":    {config.Node{Actor: "a:1", Listen: ":2", HTTP: "a:2"}, config.Node{Actor: "b:1"}, false},
	} {
		test.first.Name, test.first.Datacenter = "first", "east"
		test.second.Name, test.second.Datacenter = "second", "west"
		cluster := config.Cluster{Name: "demo", Insecure: true, Partitions: 1, Nodes: []config.Node{test.first, test.second}}
		if err := cluster.Validate(); (err == nil) != test.valid {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
