package solve

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// A guess may say little of how large an unknown becomes. Newton's step does not depend on the scales, but the inertia
// correction and the measure of the violation do, and in scales that are far too small they allow only tiny steps.
const (
	outgrownSize    = 20 // in its scale
	outgrownAfter   = 8  // iterations, since the first steps often overshoot
	mostRescalings  = 2  // of one trial
	nearlyConverged = 1e-4
)

// watchScales lets a solve from a rough guess be stopped if its iterates outgrow their scales.
func watchScales(_ *run, t trial, layout method.Layout) *trial {
	if layout.Program == nil || t.Warm() || t.rescalings == mostRescalings {
		return nil
	}
	t.mayOutgrow = true
	return t.because("")
}

// outgrows reports whether an iterate of a program is far larger than its scales, and has some way to go.
func outgrows(p *nlp.Program, it backends.Iteration) bool {
	return it.Number >= outgrownAfter && p.Largest > outgrownSize && max(it.Violation, it.Stationarity) > nearlyConverged
}

// rescaled returns the trial that goes on from an attempt which has outgrown its scales, in larger ones.
func (a *attempt) rescaled() *trial {
	const fits = 4 // in its scale; an unknown that is larger gets half its magnitude as its size
	p := a.program
	reached := guess.Sizes{Globals: slices.Clone(p.Scales.Globals)}
	for _, sizes := range p.Scales.Variables {
		reached.Variables = append(reached.Variables, slices.Clone(sizes))
	}
	for i, l := range p.Variables {
		var size *float64
		switch l.Kind {
		case nlp.Global:
			size = &reached.Globals[l.Index]
		case nlp.State:
			size = &reached.Variables[l.Phase][l.Index]
		case nlp.Control:
			size = &reached.Variables[l.Phase][len(p.Grids[l.Phase].Phase.States)+int(l.Index)]
		}
		if x := math.Abs(a.Point.X[i]); size != nil && x > fits {
			*size = max(*size, x*p.VariableScale[i]/2)
		}
	}
	t, g := a.trial, *a.Guess
	g.Reached = &reached
	t.Guess, t.Start, t.Cold = &g, guess.FromSolution(t.line.form.in, a.Solution), false
	t.rule, t.mayOutgrow, t.rescalings = "outgrown-scales", false, t.rescalings+1
	return t.because("the iterates grew far beyond the sizes that the guess had suggested, so the solve went on in larger scales")
}
