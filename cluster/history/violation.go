package history

import (
	"fmt"
	"slices"
	"strings"
)

// Pattern names a way to break causal convergence.
type Pattern string

// The patterns, named as by Bouajjani et al., in the order they are looked for.
const (
	// ThinAirRead is a read of a value that nobody wrote.
	ThinAirRead Pattern = "ThinAirRead"
	// CyclicCO is an operation in its own causal past.
	CyclicCO Pattern = "CyclicCO"
	// WriteCOInitRead is a read that finds nothing though a put is in its
	// causal past and no delete can explain that.
	WriteCOInitRead Pattern = "WriteCOInitRead"
	// WriteCORead is a read of a value that was overwritten or deleted within
	// the read's causal past.
	WriteCORead Pattern = "WriteCORead"
	// CyclicCF is a set of reads that order concurrent writes both ways.
	CyclicCF Pattern = "CyclicCF"
)

// These bounds keep an explanation within a screen.
const (
	maxShownSteps    = 16
	maxShownAccesses = 4
)

// Violation is the evidence that a history is not causally convergent.
type Violation struct {
	Pattern Pattern
	// Steps is a chain in which each operation comes after the one before it.
	// A cycle ends with the operation it starts with.
	Steps []Step

	summary string
}

// Step is one operation in the explanation of a [Violation].
type Step struct {
	// Index is the operation's place in the history, from 0.
	Index int
	// Text says what the operation did, and why it follows the step before.
	Text string
}

// Error returns a line that sums up the violation, then a line for each step.
func (v *Violation) Error() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: %s", v.Pattern, v.summary)
	hidden := len(v.Steps) - maxShownSteps
	for i, step := range v.Steps {
		switch {
		case i < maxShownSteps/2 || i >= maxShownSteps/2+hidden:
			fmt.Fprintf(&text, "\n  #%d %s", step.Index, step.Text)
		case i == maxShownSteps/2:
			fmt.Fprintf(&text, "\n  ... %d more", hidden)
		}
	}
	return text.String()
}

func (g *graph) explainThinAir(read int, result Access) *Violation {
	return &Violation{
		Pattern: ThinAirRead,
		Steps:   g.chainThrough(read),
		summary: fmt.Sprintf("#%d read %s, which nobody wrote", read, describeAccess(result)),
	}
}

func (g *graph) explainMiss(put, read int, key string) *Violation {
	return &Violation{
		Pattern: WriteCOInitRead,
		Steps:   g.chainThrough(put, read),
		summary: fmt.Sprintf("#%d found nothing at %q, though #%d in its past wrote it and no delete explains that", read, key, put),
	}
}

func (g *graph) explainOverwritten(write, rival, read int, key string) *Violation {
	deed := "overwritten it"
	if g.ops[rival].Kind == Read {
		deed = "found it gone"
	} else if slices.ContainsFunc(g.ops[rival].Accesses, func(a Access) bool { return a.Key == key && a.Delete }) {
		deed = "deleted it"
	}
	return &Violation{
		Pattern: WriteCORead,
		Steps:   g.chainThrough(write, rival, read),
		summary: fmt.Sprintf("#%d read %q from #%d, though #%d in its past had %s", read, key, write, rival, deed),
	}
}

func (g *graph) explainCycle(pattern Pattern, op int) *Violation {
	summary := fmt.Sprintf("#%d is in its own causal past", op)
	if pattern == CyclicCF {
		summary = "reads disagree on the order of concurrent writes"
	}
	steps := g.appendHops([]Step{{op, g.describe(op)}}, g.path(op, op, false))
	return &Violation{Pattern: pattern, Steps: steps, summary: summary}
}

// chainThrough tells how each of the operations is in the past of the next.
func (g *graph) chainThrough(ops ...int) []Step {
	ops = slices.Compact(ops)
	steps := []Step{{ops[0], g.describe(ops[0])}}
	for i := 1; i < len(ops); i++ {
		steps = g.appendHops(steps, g.path(ops[i-1], ops[i], true))
	}
	return steps
}

// appendHops tells a path, leaving out the middle of each run within a session.
func (g *graph) appendHops(steps []Step, hops []hop) []Step {
	for i, hop := range hops {
		if hop.link == 0 && i+1 < len(hops) && hops[i+1].link == 0 {
			continue
		}
		n, before := &g.nodes[hop.op], steps[len(steps)-1].Index
		var reason string
		switch {
		case hop.link == 0:
			reason = "later in the same session"
		case hop.link <= len(n.sources):
			reason = fmt.Sprintf("and so saw #%d", before)
		default:
			witness := n.conflicts[hop.link-1-len(n.sources)].witness
			read := g.ops[witness.op]
			reason = fmt.Sprintf("which beats #%d, as session %d knew of both and read %s in #%d",
				before, read.Session, describeAccess(read.Accesses[witness.access]), witness.op)
		}
		steps = append(steps, Step{hop.op, g.describe(hop.op) + ", " + reason})
	}
	return steps
}

func (g *graph) describe(index int) string {
	op := g.ops[index]
	var text strings.Builder
	fmt.Fprintf(&text, "session %d %ss", op.Session, op.Kind)
	for i, access := range op.Accesses {
		if i == maxShownAccesses {
			fmt.Fprintf(&text, " and %d more", len(op.Accesses)-i)
			break
		}
		text.WriteString(" " + describeAccess(access))
	}
	if op.Unknown {
		text.WriteString(" (outcome unknown)")
	}
	return text.String()
}

func describeAccess(access Access) string {
	switch {
	case access.Value == 0:
		return fmt.Sprintf("%q=nothing", access.Key)
	case access.Delete:
		return fmt.Sprintf("%q=nothing (delete %d)", access.Key, access.Value)
	default:
		return fmt.Sprintf("%q=%d", access.Key, access.Value)
	}
}
