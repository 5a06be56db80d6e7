package lower

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// softened has the violations of soft constraints in its objective. They are nonsmooth terms like any other, whose
// epigraphs the loop takes.
type softened struct {
	original, problem *phases.Problem
}

func isSoft(c *phases.Constraint) bool { return c.Penalty.Given() }

// penalise also gives a problem that has no objective the objective 0.
func penalise(original *phases.Problem, _ *reform.Constants) (reform.Lowering, error) {
	hasSoftPath := func(ph *phases.Phase) bool { return slices.ContainsFunc(ph.Paths, isSoft) }
	soft := slices.ContainsFunc(original.Events, isSoft) || slices.ContainsFunc(original.Phases, hasSoftPath)
	if !soft && original.Objective.Value.Given() {
		return nil, nil
	}
	p, cost := reform.Clone(original), expr.Number(0)
	for _, ph := range p.Phases {
		for _, path := range ph.Paths {
			if isSoft(path) {
				integral := ph.Integral(path.Name+".violation", violation(path.Relation))
				integral.Pos, cost = path.Pos, cost.Add(path.Penalty.Mul(integral))
			}
		}
		ph.Paths = slices.DeleteFunc(ph.Paths, isSoft)
	}
	for _, event := range p.Events {
		if isSoft(event) {
			cost = cost.Add(event.Penalty.Mul(violation(event.Relation)))
		}
	}
	p.Events = slices.DeleteFunc(p.Events, isSoft)
	switch objective := &p.Objective; {
	case !objective.Value.Given():
		objective.Value, objective.Maximize = cost, false
	case objective.Maximize:
		objective.Value = objective.Value.Sub(cost)
	default:
		objective.Value = objective.Value.Add(cost)
	}
	if !soft {
		p.Warnings = append(p.Warnings, leftFree(p)...)
	}
	return &softened{original, p}, nil
}

func violation(r phases.Relation) expr.Expr {
	if r.Lower == r.Upper {
		return expr.Abs(r.Value.Sub(r.Upper))
	}
	sum := expr.Number(0)
	if limits(r.Lower) {
		sum = sum.Add(expr.Max(expr.Num(0), r.Lower.Sub(r.Value)))
	}
	if limits(r.Upper) {
		sum = sum.Add(expr.Max(expr.Num(0), r.Value.Sub(r.Upper)))
	}
	return sum
}

// limits reports whether a side of a relation is given and not infinite.
func limits(side expr.Expr) bool {
	value, _ := side.Float()
	return side.Given() && !math.IsInf(value, 0)
}

func (l *softened) Problem() *phases.Problem { return l.problem }

// Restore shows each soft path constraint among the others, and notes those that are violated.
func (l *softened) Restore(s *phases.Solution) *phases.Solution {
	s = reform.Copy(s)
	known, err := readback.Read(l.problem, s)
	if err != nil {
		return s
	}
	s.Notes = slices.Clone(s.Notes)
	note := func(c *phases.Constraint, worst, size float64) {
		const noticeable = 1e-6
		if worst > noticeable*size {
			s.Notes = append(s.Notes, fmt.Sprintf("the soft constraint %s is violated by %.3g at most", c.Name, worst))
		}
	}
	for i, ph := range l.original.Phases {
		tr := s.Phases[i]
		tr.Paths, tr.PathLimits = slices.Clone(tr.Paths), slices.Clone(tr.PathLimits)
		for _, path := range ph.Paths {
			if isSoft(path) {
				worst, size := addPath(known, ph, tr, path)
				note(path, worst, size)
			}
		}
	}
	for _, event := range l.original.Events {
		if isSoft(event) {
			worst, _ := expr.Value(violation(event.Relation), known)
			value, _ := expr.Value(event.Value, known)
			note(event, worst, max(math.Abs(value), 1))
		}
	}
	return s
}

// addPath adds the series of a path constraint, and returns its worst violation and its size.
func addPath(known readback.Values, ph *phases.Phase, tr *phases.Trajectory, path *phases.Constraint) (worst, size float64) {
	value := path.Value
	lower, lowerErr := expr.Value(orNumber(path.Lower, math.Inf(-1)), known)
	upper, upperErr := expr.Value(orNumber(path.Upper, math.Inf(1)), known)
	if lowerErr != nil || upperErr != nil { // a side varies
		value, lower, upper = violation(path.Relation), math.Inf(-1), 0
	}
	f, err := known.Pointwise(ph, []expr.Expr{value, path.Value})
	if err != nil {
		return 0, 0
	}
	series := f.Over(readback.SeriesInside(ph, tr))
	for j, v := range series[0] {
		worst, size = max(worst, lower-v, v-upper), max(size, math.Abs(series[1][j]))
	}
	tr.Paths.Add(path.Name, series[0])
	tr.PathLimits.Add(path.Name, phases.Limits{Min: lower, Max: upper})
	return worst, size
}

func orNumber(e expr.Expr, otherwise float64) expr.Expr {
	if e.Given() {
		return e
	}
	return expr.Number(otherwise)
}
