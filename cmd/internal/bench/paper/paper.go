// Package paper reruns the evaluation of the GentleRain+ paper, and two
// experiments that it only argues. Each compares this protocol with the
// original GentleRain, in the same code and in the same run.
package paper

import (
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
)

// The protocols, as tables name them.
const (
	ours     = "GentleRain+"
	original = "GentleRain"
)

// fourNodes gives each partition of east and west a node, and so a clock, of its own.
var fourNodes = []string{"east-1", "east-2", "west-1", "west-2"}

// Experiments lists them all. The paper's first two share their runs, and so are one here.
func Experiments() []rig.Experiment {
	return []rig.Experiment{
		{Name: "throughput", Run: throughput},
		{Name: "skew", Run: responseUnderSkew},
		{Name: "clock-step", Run: clockStep},
		{Name: "visibility", Run: visibilityUnderSkew},
	}
}
