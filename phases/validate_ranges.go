package phases

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// interval is the values that constants alone leave open to an unknown.
type interval struct{ lower, upper float64 }

// roundoff is the relative gap below which two limits count as touching, as 0.1*3 and 0.3 do.
const roundoff = 1e-14

func (r interval) empty() bool {
	gap := r.lower - r.upper
	return math.IsInf(r.lower, 1) || math.IsInf(r.upper, -1) || gap > roundoff*max(math.Abs(r.lower), math.Abs(r.upper))
}

func (r interval) meet(other interval) interval {
	return interval{max(r.lower, other.lower), min(r.upper, other.upper)}
}

// limits returns the interval between two limits. If they cross it reports that, and returns the whole line.
func (v *validator) limits(lower, upper expr.Expr, name func() string, pos Position) interval {
	r := interval{v.known(lower, math.Inf(-1)), v.known(upper, math.Inf(1))}
	if r.empty() {
		v.fail(pos, "no value fits the bounds of %s: min is %v and max is %v", name(), r.lower, r.upper)
		return interval{math.Inf(-1), math.Inf(1)}
	}
	return r
}

func (v *validator) boundary(b *Boundary) interval {
	r := v.limits(b.Min, b.Max, func() string { return v.title(b) }, b.Pos)
	if value := v.known(b.Value, math.NaN()); floatx.Finite(value) {
		if r.meet(interval{value, value}).empty() {
			v.fail(b.Pos, "%s is fixed at %v, outside its own bounds", v.title(b), value)
		}
		return interval{value, value}
	}
	return r
}

func (v *validator) checkRanges() {
	for _, parameter := range v.Parameters {
		v.checkVariable(parameter)
	}
	ends := map[*Phase]interval{}
	for _, ph := range v.Phases {
		for _, s := range ph.States {
			bounds := v.checkVariable(&s.Variable)
			v.checkWithin(&s.Initial, s.Name, bounds)
			v.checkWithin(&s.Final, s.Name, bounds)
		}
		for _, c := range ph.Controls {
			v.checkControlRanges(c)
		}
		for _, a := range ph.Algebraics {
			v.checkVariable(&a.Variable)
		}
		v.checkSides(ph.Paths)
		v.checkTime(ph, ends)
		v.checkMesh(&ph.Mesh)
	}
	v.checkSides(v.Events)
}

func (v *validator) checkVariable(variable *Variable) interval {
	if scale := v.known(variable.Scale, 1); scale <= 0 {
		v.fail(variable.Pos, "the scale of %s must be positive, not %v", variable.Name, scale)
	}
	return v.limits(variable.Min, variable.Max, func() string { return variable.Name }, variable.Pos)
}

func (v *validator) checkWithin(b *Boundary, state string, bounds interval) {
	switch r := v.boundary(b); {
	case !r.meet(bounds).empty():
	case r.lower > bounds.upper:
		v.fail(b.Pos, "%s is %s, above the max of %s, %v", v.title(b), r.from("at least", r.lower), state, bounds.upper)
	default:
		v.fail(b.Pos, "%s is %s, below the min of %s, %v", v.title(b), r.from("at most", r.upper), state, bounds.lower)
	}
}

// from describes one end of the interval, or its only value.
func (r interval) from(side string, end float64) string {
	if r.lower == r.upper {
		return expr.Number(end).String()
	}
	return side + " " + expr.Number(end).String()
}

func (v *validator) checkSides(constraints []*Constraint) {
	for _, c := range constraints {
		v.limits(c.Lower, c.Upper, func() string { return c.Name }, c.Pos)
		if penalty := v.known(c.Penalty, 0); penalty < 0 {
			v.fail(c.Pos, "the penalty of %s is %v, and would reward a violation", c.Name, penalty)
		}
	}
}

// checkTime carries the interval of possible times along the phases, and records where each may end.
func (v *validator) checkTime(ph *Phase, ends map[*Phase]interval) {
	t := &ph.Time
	if steps := v.known(t.Steps, 1); steps < 1 || math.Abs(steps-math.Round(steps)) > 1e-9*steps {
		v.fail(t.Pos, "the number of steps must be a whole number of at least 1, not %v", steps)
	}
	if from, to := v.known(t.Guess[0], math.Inf(-1)), v.known(t.Guess[1], math.Inf(1)); from > to {
		v.fail(t.Pos, "the guess of time runs backwards, from %v to %v", from, to)
	}
	if ph.Discrete() {
		return
	}
	start, duration, final := v.boundary(&t.Initial), v.boundary(&t.Duration), v.boundary(&t.Final)
	if ph.Follows == nil && !t.Initial.IsSet() {
		start = interval{0, 0}
	} else if before, ok := ends[ph.Follows]; ok && !t.Initial.Released {
		if start = start.meet(before); start.empty() {
			v.fail(t.Initial.Pos, "phase %s cannot start at this time, as it follows %s", ph.Name, ph.Follows.Name)
			return
		}
	}
	reach := interval{start.lower + max(duration.lower, 0), start.upper + duration.upper}
	switch end := final.meet(reach); {
	case duration.upper < 0:
		v.fail(t.Duration.Pos, "%s is negative, and a phase never runs backwards", v.title(&t.Duration))
	case !end.empty():
		ends[ph] = end
	case final.upper < start.lower:
		v.fail(t.Final.Pos, "%s is %s, but the phase starts at %s and never runs backwards",
			v.title(&t.Final), final.from("at most", final.upper), expr.Number(start.lower))
	default:
		v.fail(t.Final.Pos, "%s does not fit the start and duration of the phase, which end it between %v and %v",
			v.title(&t.Final), reach.lower, reach.upper)
	}
}

func (v *validator) checkMesh(m *Mesh) {
	if m.Intervals < 0 || m.Points < 0 {
		v.fail(m.Pos, "a mesh cannot have a negative number of intervals or points")
	}
	if slices.ContainsFunc(m.Widths, func(width float64) bool { return width <= 0 || !floatx.Finite(width) }) {
		v.fail(m.Pos, "the widths of mesh intervals must be positive and finite")
	}
	if m.Tolerance < 0 || !floatx.Finite(m.Tolerance) {
		v.fail(m.Pos, "the mesh tolerance must be positive and finite, not %v", m.Tolerance)
	}
}

func (v *validator) checkSolver() {
	s := &v.Solver
	if s.Tolerance < 0 || !floatx.Finite(s.Tolerance) {
		v.fail(s.Pos, "the solver's tolerance must be positive and finite, not %v", s.Tolerance)
	}
	if s.MaxIterations < 0 {
		v.fail(s.Pos, "the solver's iteration limit must be positive, not %d", s.MaxIterations)
	}
	if s.MaxSeconds < 0 || math.IsNaN(s.MaxSeconds) {
		v.fail(s.Pos, "the solver's time limit must be positive, not %v", s.MaxSeconds)
	}
}
