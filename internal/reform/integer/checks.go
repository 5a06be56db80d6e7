package integer

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Check tries values of the integer controls in one path constraint, with the other variables as a solution has them.
type Check struct {
	Tracks []int
	// Exact says that the integers and time alone decide it. Yielding says that it has a variable which could change at
	// once to suit them.
	Exact, Yielding bool

	relation
	tr     *phases.Trajectory
	curves map[int]guess.Curve // by input
}

// Checks returns those of a phase along a solution with whole phases.
func (p *Problem) Checks(phase int, s *phases.Solution, constants *reform.Constants) (checks []*Check) {
	ph := p.source().Phases[phase]
	for _, path := range ph.Paths {
		symbols, first := expr.Symbols(sides(path.Relation)...), []expr.Expr{}
		check := &Check{Exact: true, tr: s.Phases[phase], curves: map[int]guess.Curve{}}
		for _, c := range p.Controls[phase] {
			if slices.Contains(symbols, c.symbol) {
				check.Tracks, first = append(check.Tracks, c.Track), append(first, c.symbol)
			}
		}
		if len(first) == 0 {
			continue
		}
		check.relation = newRelation(path.Relation, first, constants)
		if p.supply(check, ph, s) {
			checks = append(checks, check)
		}
	}
	return checks
}

// supply finds the inputs of a check that are neither integer controls nor constants, and reports whether it could.
func (p *Problem) supply(check *Check, ph *phases.Phase, s *phases.Solution) bool {
	tr, variables := check.tr, readback.Variables(ph)
	for i := len(check.Tracks); i < len(check.inputs); i++ {
		symbol := check.graph.Nodes[i].Source
		is := func(v *phases.Variable) bool { return v.Expr == symbol }
		variable, parameter := slices.IndexFunc(variables, is), slices.IndexFunc(p.source().Parameters, is)
		switch {
		case !math.IsNaN(check.inputs[i]):
			continue
		case symbol == ph.Time.Expr:
			check.curves[i] = guess.Line(reform.Span(tr))
			continue
		case parameter >= 0:
			check.curves[i] = guess.Constant(s.Parameters[parameter].Value)
		case variable >= 0:
			check.curves[i] = guess.Series(tr, slices.Concat(tr.States, tr.Controls, tr.Algebraics, tr.Lets), variables[variable].Name)
		}
		if check.curves[i] == nil {
			return false
		}
		check.Exact, check.Yielding = false, check.Yielding || variable >= len(ph.States)
	}
	return true
}

// Excess returns by how much values, by track, break the constraint at a fraction of the phase: from 0 to 1.
func (c *Check) Excess(fraction float64, values []float64) float64 {
	for i, track := range c.Tracks {
		c.inputs[i] = values[track]
	}
	for i, curve := range c.curves {
		c.inputs[i] = curve(fraction)
	}
	if e := c.excess(); e > slight {
		return e
	}
	return 0
}
