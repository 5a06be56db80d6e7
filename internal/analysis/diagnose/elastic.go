package diagnose

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// give is how much of a program may be violated. Each level adds to the one before.
type give int

const (
	// giveConditions lets final values, events and path constraints go. Bounds often keep the model defined, so they stay.
	giveConditions give = iota
	// giveStates lets the bounds of states go too.
	giveStates
	// giveDynamics lets every row go, but no bound, which leaves a program that always has a solution.
	giveDynamics
)

// The penalty of a unit of scaled violation. What is cheapest gives way, so a conflict is told as a final value or an
// event that is violated, if it can be.
const (
	penaltyAtEnd      = 1
	penaltyAlongPhase = 10
	penaltyOnDynamics = 100
	// proximalWeight keeps variables that no conflict involves near where they were.
	proximalWeight = 1e-6
)

// elastic is a program whose only aim is to be violated little:
//
//	minimise Σ penalty·s + ρ/2·|x − x₀|²  subject to  lower <= c(x) ± s <= upper,  s >= 0.
//
// Its variables are the program's and then the slacks. Its rows are the program's, and then one for each variable
// whose bounds may go. At its solution the slacks are the violations, and the multipliers mark what stands in their way.
type elastic struct {
	backends.NLP
	base   *nlp.Program
	centre []float64
	freed  []int32 // the variable of each added row
	slacks []slack
	// squared makes the cost of a slack penalty·s²/2.
	squared bool
	// diagonal is the Hessian's entry for each variable.
	diagonal []int32
}

type slack struct {
	row           int32
	sign, penalty float64
}

func newElastic(p *nlp.Program, centre []float64, level give) *elastic {
	e := &elastic{base: p, centre: centre}
	e.NLP = backends.NLP{
		Lower: slices.Clone(p.Lower), Upper: slices.Clone(p.Upper), RowLower: slices.Clone(p.RowLower), RowUpper: slices.Clone(p.RowUpper),
		Jacobian:  backends.Pattern{Rows: slices.Clone(p.Jacobian.Rows), Cols: slices.Clone(p.Jacobian.Cols)},
		Hessian:   backends.Pattern{Rows: slices.Clone(p.Hessian.Rows), Cols: slices.Clone(p.Hessian.Cols)},
		Stages:    &backends.Stages{OfVariable: slices.Clone(p.Stages.OfVariable), Defines: slices.Clone(p.Stages.Defines)},
		Functions: e,
	}
	penalties := make([]float64, len(p.Rows))
	for row, label := range p.Rows {
		penalties[row] = rowPenalty(p, label, level) * tieBreak(label)
	}
	for i, label := range p.Variables {
		if penalty := e.free(i, label, level); penalty > 0 {
			penalties = append(penalties, penalty*tieBreak(label))
		}
	}
	e.dropCosts()
	e.addSlacks(penalties)
	e.diagonal = nlp.AddDiagonal(&e.Hessian, len(e.Lower))
	return e
}

// dropCosts frees the row of each integral that only the objective uses. It is in no conflict, but a steep one would hold
// the search back.
func (e *elastic) dropCosts() {
	p := e.base
	constrained := make([]bool, len(p.Variables))
	for k, row := range p.Jacobian.Rows {
		if p.Rows[row].Kind != nlp.Quadrature {
			constrained[p.Jacobian.Cols[k]] = true
		}
	}
	for _, g := range p.Grids {
		for i := range g.Phase.Unknowns {
			if !constrained[g.Integrals+i] {
				e.RowLower[g.Quadratures+i], e.RowUpper[g.Quadratures+i] = math.Inf(-1), math.Inf(1)
			}
		}
	}
}

// tieBreak makes the penalties of different constraints differ a little, so that one of them takes the whole violation.
func tieBreak(l nlp.Label) float64 {
	_, spread := math.Modf(math.Phi * float64(l.Index+7*l.Phase+31*int32(l.Kind)))
	return 1 + spread/10
}

// rowPenalty returns the penalty of violating a row, or zero if it must hold.
func rowPenalty(p *nlp.Program, l nlp.Label, level give) float64 {
	switch ph := p.Instance.Phases[l.Phase]; {
	case l.Kind == nlp.Event && !timesPhase(p, l):
		return penaltyAtEnd
	case l.Kind == nlp.Path && !ph.Paths[l.Index].Equation, l.Kind == nlp.StatePath && !ph.StatePaths[l.Index].Equation:
		return penaltyAlongPhase
	case level == giveDynamics && l.Kind != nlp.Quadrature && l.Kind != nlp.Delay:
		return penaltyOnDynamics
	}
	return 0
}

// timesPhase reports whether an event is what keeps a phase from running backwards.
func timesPhase(p *nlp.Program, l nlp.Label) bool {
	name := p.Name(l)
	return slices.ContainsFunc(p.Instance.Phases, func(ph *model.Phase) bool {
		return name == ph.Qualify("duration") || name == ph.Qualify("forwards")
	})
}

// free turns the bounds of a state into a row, if they may go, and returns the penalty of violating it.
func (e *elastic) free(i int, l nlp.Label, level give) (penalty float64) {
	p := e.base
	if l.Kind != nlp.State {
		return 0
	}
	if s := p.Instance.Phases[l.Phase].States[l.Index]; l.Site == 0 && s.Link < 0 {
		return 0
	}
	kept, penalty := model.Range{Lower: math.Inf(-1), Upper: math.Inf(1)}, float64(penaltyAlongPhase)
	final := l.Site == p.Grids[l.Phase].Last().Node
	if final {
		penalty = penaltyAtEnd
	}
	if level != giveStates {
		if !final {
			return 0
		}
		kept = p.Instance.Bounds(p.Instance.Phases[l.Phase].States[l.Index].Variable)
	}
	lower, upper := p.Scaled(i, kept.Lower), p.Scaled(i, kept.Upper)
	if lower == p.Lower[i] && upper == p.Upper[i] {
		return 0
	}
	e.Lower[i], e.Upper[i], e.freed = lower, upper, append(e.freed, int32(i))
	e.addEntry(int32(len(e.RowLower)), int32(i))
	e.RowLower, e.RowUpper = append(e.RowLower, p.Lower[i]), append(e.RowUpper, p.Upper[i])
	e.Stages.Defines = append(e.Stages.Defines, -1)
	return penalty
}

func (e *elastic) addEntry(row, col int32) {
	e.Jacobian.Rows, e.Jacobian.Cols = append(e.Jacobian.Rows, row), append(e.Jacobian.Cols, col)
}

// addSlacks gives each limit of a row with a penalty a slack, in the latest stage that the row reaches.
func (e *elastic) addSlacks(penalties []float64) {
	stages := slices.Repeat([]int32{backends.Global}, len(penalties))
	for k, row := range e.Jacobian.Rows {
		stages[row] = max(stages[row], e.Stages.OfVariable[e.Jacobian.Cols[k]])
	}
	for row, penalty := range penalties {
		for side, limit := range []float64{e.RowLower[row], e.RowUpper[row]} {
			if penalty > 0 && floatx.Finite(limit) {
				e.addEntry(int32(row), int32(len(e.Lower)))
				e.slacks = append(e.slacks, slack{row: int32(row), sign: float64(1 - 2*side), penalty: penalty})
				e.Lower, e.Upper = append(e.Lower, 0), append(e.Upper, math.Inf(1))
				e.Stages.OfVariable = append(e.Stages.OfVariable, stages[row])
			}
		}
	}
}

// start returns the centre, with the slacks that make up for its violations.
func (e *elastic) start() backends.Point {
	x, c := append(slices.Clone(e.centre), make([]float64, len(e.slacks))...), make([]float64, len(e.RowLower))
	e.Values(x, c)
	for k, s := range e.slacks {
		violation := e.RowLower[s.row] - c[s.row]
		if s.sign < 0 {
			violation = c[s.row] - e.RowUpper[s.row]
		}
		x[len(e.centre)+k] = max(violation, 0)
	}
	return backends.Point{X: x}
}

// cost returns that of a slack with a value, and its two derivatives.
func (e *elastic) cost(s slack, value float64) (cost, slope, curvature float64) {
	if e.squared {
		return s.penalty * value * value / 2, s.penalty * value, s.penalty
	}
	return s.penalty * value, s.penalty, 0
}

// Values fills the rows and returns the penalty of the violation.
func (e *elastic) Values(x, c []float64) float64 {
	n, m := len(e.centre), len(e.base.Rows)
	e.base.Values(x[:n], c[:m])
	for k, i := range e.freed {
		c[m+k] = x[i]
	}
	var total float64
	for k, s := range e.slacks {
		c[s.row] += s.sign * x[n+k]
		cost, _, _ := e.cost(s, x[n+k])
		total += cost
	}
	for i, centre := range e.centre {
		total += proximalWeight / 2 * (x[i] - centre) * (x[i] - centre)
	}
	return total
}

// Derivatives fills the arrays of d that are not nil.
func (e *elastic) Derivatives(x []float64, d backends.Derivatives) {
	n, entries := len(e.centre), len(e.base.Jacobian.Rows)
	var inner backends.Derivatives
	if d.Gradient != nil {
		for i, centre := range e.centre {
			d.Gradient[i] = proximalWeight * (x[i] - centre)
		}
		for k, s := range e.slacks {
			_, d.Gradient[n+k], _ = e.cost(s, x[n+k])
		}
	}
	if d.Jacobian != nil {
		inner.Jacobian = d.Jacobian[:entries]
		for k := range e.freed {
			d.Jacobian[entries+k] = 1
		}
		for k, s := range e.slacks {
			d.Jacobian[entries+len(e.freed)+k] = s.sign
		}
	}
	if d.Hessian != nil {
		clear(d.Hessian)
		inner.Hessian, inner.Multipliers = d.Hessian[:len(e.base.Hessian.Rows)], d.Multipliers[:len(e.base.Rows)]
	}
	e.base.Derivatives(x[:n], inner)
	if d.Hessian == nil {
		return
	}
	for i, entry := range e.diagonal {
		curvature := proximalWeight
		if i >= n {
			_, _, curvature = e.cost(e.slacks[i-n], x[i])
		}
		d.Hessian[entry] += curvature * d.ObjectiveWeight
	}
}

// inBase returns a point of the elastic program as one of the program itself.
func (e *elastic) inBase(point backends.Point) backends.Point {
	n, m := len(e.centre), len(e.base.Rows)
	inner := backends.Point{X: slices.Clone(point.X[:n]), Y: point.Y[:m], Z: slices.Clone(point.Z[:n])}
	e.base.Integrate(inner.X) // for those that were dropped
	for k, i := range e.freed {
		inner.Z[i] += point.Y[m+k]
	}
	return inner
}
