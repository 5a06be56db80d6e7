// Package epigraph takes the nonsmooth terms out of a problem, so that Newton's method can converge where the optimum
// sits on a kink.
//
// Every continuous piecewise term is first written with abs, min and max. Then, with a new unknown s for each kink or
// norm, whichever terms share it:
//
//	term            becomes   subject to               gap
//	max(a, 0)       s         s >= a, s >= 0           s·(s - a)
//	abs(a)          s         s >= a, s >= -a          (s - a)·(s + a)
//	norm(v)         s         s >= v·v/s, s >= floor   s - v·v/s
//	                          and v of variables
//	a·b == 0        nothing                            a·b
//	norm(v) == 0    v == 0
//	abs(a) <= b     a <= b, -a <= b
//	a <= min(b, c)  a <= b, a <= c
//	v·v <= s²       norm(v) <= s
//	clip(control)   control   the clip's limits
//
// But for the clips and the floors this is a relaxation, which is exact where the problem is convex in effect. Elsewhere
// a penalty on the gaps closes them (Leyffer, López-Calva and Nocedal, 2006), or the kinks of the states are rounded off.
// [Reformulation.Discrepancy] tells whether an answer is one to the original.
package epigraph

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// mostTerms is the most kinks and norms that are taken out of one phase, each of which adds a control.
const mostTerms = 200

// Provisional reports whether an answer is only a start, and a better [Sample], for sharp cones.
func (p *Reformulation) Provisional() bool { return len(p.Norms) > 0 && !p.Sharp }

// Options say which terms to replace, and how. The zero value takes the clips of controls, the products, and the kinks
// in the objective and what it sums. With a Sample it takes the norms of controls there too.
type Options struct {
	// All takes every norm, and the kinks in the dynamics and the constraints.
	All bool
	// Exact takes the path constraints that have an equivalent smooth form, as All does.
	Exact bool
	// Stalled, if not nil, is where a solve of the original stopped. The terms that are far from zero there stay.
	Stalled *phases.Solution
	// Held leaves the terms that move while the controls are held, since an integrator would hold their unknowns too. All
	// still takes the kinks of the states, which is exact where they rest on one side.
	Held bool
	// FreeClips treats a clip as two kinks, so that its control may pass the limits.
	FreeClips bool
	// Penalty is what the gaps cost, in the units of the objective, if each is of the size of its term. It needs a Sample.
	Penalty float64
	// Radius, unless it is zero, rounds off the kinks of states in place of giving them unknowns. It is a share of their
	// sizes, and needs a Sample.
	Radius float64
	// Sharp gives the cones of the norms a floor that is too low to matter.
	Sharp  bool
	Sample *Sample
}

// Reformulation implements [reform.Reformulation].
type Reformulation struct {
	Options
	// The nonsmooth terms that were replaced.
	Kinks, Norms, Clips, Products, Zeros, Cones, Corners []expr.Expr
	// StateKinks counts those of the Kinks that use no control, in continuous time.
	StateKinks int
	// WantsSample says that a norm was left for want of one.
	WantsSample bool

	model              *model.Model
	original, reformed *phases.Problem
	constants          readback.Values
	objective          expr.Expr               // the reformed one, without the penalty
	values             map[expr.Expr]expr.Expr // of the new unknowns, in the terms of the original
	squares            map[expr.Expr]expr.Expr // of those that are norms, in the terms of the reformed problem
	gaps               []gap
	radii              []expr.Expr                 // the numbers in the kinks that are rounded off
	exact              map[*phases.Constraint]bool // those of the reformed problem that have only been restated
	clips              [][]clip                    // by phase
	products           [][]product                 // by phase
	cones              [][]squaredCone             // by phase
}

// New replaces the nonsmooth terms of a model's problem, which it leaves as it was.
func New(m *model.Model, options Options) (*Reformulation, error) {
	original := m.Problem
	constants, err := original.ConstantValues(nil)
	if err != nil {
		return nil, err
	}
	p := &Reformulation{
		Options: options, model: m, original: original, reformed: new(*original), constants: constants,
		values: map[expr.Expr]expr.Expr{}, squares: map[expr.Expr]expr.Expr{}, exact: map[*phases.Constraint]bool{},
		cones: make([][]squaredCone, len(original.Phases)),
	}
	reformed := p.reformed
	reformed.Phases, reformed.Parameters, reformed.Events = nil, slices.Clip(reformed.Parameters), reform.Copies(reformed.Events)
	penalty := expr.Number(0)
	for i := range original.Phases {
		gaps, err := p.addPhase(i)
		if err != nil {
			return nil, err
		}
		penalty = penalty.Add(gaps)
	}
	ends := p.newLifter(endpoints, reformed.Parameter, reformed.Event)
	ends.splitZeros(reformed.Events)
	outputs := []*expr.Expr{&reformed.Objective.Value}
	if p.All {
		outputs = append(outputs, sides(reformed.Events)...)
	}
	if err := ends.lift(outputs, len(outputs), 1); err != nil {
		return nil, err
	}
	p.objective = reformed.Objective.Value
	reformed.Objective.Value = p.objective.Add(penalty.Add(ends.penalty).Mul(expr.Num(m.Sign() * p.Penalty)))
	return p, nil
}

// Terms returns all that were replaced.
func (p *Reformulation) Terms() []expr.Expr {
	return slices.Concat(p.Products, p.Zeros, p.Cones, p.Corners, p.Clips, p.Norms, p.Kinks)
}

// Problem implements [reform.Reformulation].
func (p *Reformulation) Problem() *phases.Problem { return p.reformed }

// Origin implements [reform.Reformulation].
func (p *Reformulation) Origin(phase int) int { return phase }

func (p *Reformulation) String() string {
	terms := p.Terms()
	what := terms[0].String()
	if more := len(terms) - 1; more > 0 {
		what = fmt.Sprintf("each of %s and %d more", what, more)
	}
	how := "it became an unknown of its own that its epigraph bounds"
	switch {
	case len(p.Products) > 0:
		return fmt.Sprintf("%s == 0 is a complementarity constraint, so it was relaxed and then checked", p.Products[0])
	case len(p.Cones) == len(terms):
		return what + " has no gradient at zero, so a limit on a norm took its place"
	case len(p.Corners) == len(terms):
		how = "its limit became one for each branch"
	case len(p.Zeros) == len(terms):
		how = "each of its elements was held at zero"
	case len(p.Clips) == len(terms):
		how = "its control was kept within its limits"
	case len(p.Clips)+len(p.Zeros)+len(p.Cones)+len(p.Corners) > 0:
		how = "smooth constraints took its place"
	}
	return what + " is nonsmooth, so " + how
}

// addPhase reforms a phase, and returns the mean of its gaps.
func (p *Reformulation) addPhase(index int) (expr.Expr, error) {
	original := p.original.Phases[index]
	ph := new(*original)
	if ph.Follows != nil {
		ph.Follows = p.reformed.Phases[slices.Index(p.original.Phases, ph.Follows)]
	}
	ph.States, ph.Controls, ph.Algebraics = reform.Copies(ph.States), reform.Copies(ph.Controls), reform.Copies(ph.Algebraics)
	ph.Integrals, ph.Paths = reform.Copies(ph.Integrals), reform.Copies(ph.Paths)
	p.reformed.Phases = append(p.reformed.Phases, ph)

	l := p.newLifter(index, func(name string) *phases.Variable { return &ph.Control(name).Variable }, ph.Path)
	l.splitZeros(ph.Paths)
	if p.All || p.Exact {
		p.cones[index] = l.unsquareCones(ph)
		l.splitCorners(ph)
	}
	p.products = append(p.products, l.relaxProducts(ph))
	outputs, costs := p.costsFirst(ph)
	if p.All {
		for _, z := range ph.Algebraics {
			outputs = append(outputs, &z.Residual)
		}
		if p.Radius == 0 { // a limit that was rounded off may be stricter, which no violation would show
			outputs = append(outputs, sides(ph.Paths)...)
		}
		costs = len(outputs)
	}
	count := len(functions(ph)) + len(ph.Algebraics)
	clips, err := l.boundClips(ph)
	if err != nil {
		return expr.Expr{}, err
	}
	p.clips = append(p.clips, clips)
	if err := l.lift(outputs, costs, min(count, len(outputs))); err != nil {
		return expr.Expr{}, err
	}
	p.holdAtEnd(index)
	if _, none := l.penalty.Float(); none {
		return l.penalty, nil
	}
	return ph.Integral(reform.Marker+"gaps", l.penalty.Div(expr.Num(p.Sample.duration(index)))).Expr, nil
}

// holdAtEnd makes an event of each constraint on states alone that has got a new control, and so holds only where a
// control acts.
func (p *Reformulation) holdAtEnd(index int) {
	original, ph := p.original.Phases[index], p.reformed.Phases[index]
	ends := map[expr.Expr]bool{ph.Time.Expr: true}
	for _, s := range ph.States {
		ends[s.Expr] = true
	}
	for _, v := range p.original.Parameters {
		ends[v.Expr] = true
	}
	onStates := func(path *phases.Constraint) bool {
		return !slices.ContainsFunc(expr.Symbols(path.Lower, path.Value, path.Upper), func(s expr.Expr) bool { return !ends[s] && !p.isConstant(s) })
	}
	for i, path := range original.Paths {
		if !onStates(path) || onStates(ph.Paths[i]) {
			continue
		}
		last := *path
		for _, side := range sides([]*phases.Constraint{&last}) {
			*side = ph.AtEnd(*side)
		}
		if path.Lower == path.Upper {
			last.Lower = last.Upper
		}
		p.reformed.Event(fmt.Sprint(reform.Marker, index, path.Name), last.Relation)
	}
}

func (p *Reformulation) isConstant(symbol expr.Expr) bool {
	_, ok := p.constants[symbol]
	return ok
}

// costsFirst returns the functions of a phase, beginning with so many that the objective sums: its integrands, and the
// rates of its states that only keep a tally, in that nothing reads them or they read no other state.
func (p *Reformulation) costsFirst(ph *phases.Phase) (ordered []*expr.Expr, count int) {
	all := functions(ph)
	costs, read := reform.SetOf(expr.Symbols(p.original.Objective.Value)), reform.SetOf(expr.Symbols(reform.Values(all)...))
	counted := map[string]bool{} // by name, since a tally goes on from phase to phase
	for _, other := range p.original.Phases {
		for _, s := range other.States {
			counted[s.Name] = counted[s.Name] || costs[s.Final.Expr]
		}
	}
	states := map[expr.Expr]bool{}
	for _, s := range ph.States {
		states[s.Expr] = true
	}
	isCost := func(i int) bool {
		if i >= len(ph.States) {
			return costs[ph.Integrals[i-len(ph.States)].Expr]
		}
		s := ph.States[i]
		isOther := func(symbol expr.Expr) bool { return states[symbol] && symbol != s.Expr }
		return counted[s.Name] && (!read[s.Expr] || !slices.ContainsFunc(expr.Symbols(*all[i]), isOther))
	}
	var others []*expr.Expr
	for i, function := range all {
		if isCost(i) {
			ordered = append(ordered, function)
		} else {
			others = append(others, function)
		}
	}
	return append(ordered, others...), len(ordered)
}

// functions returns the dynamics of a phase, and then its integrands.
func functions(ph *phases.Phase) []*expr.Expr {
	var all []*expr.Expr
	for _, s := range ph.States {
		if ph.Discrete() {
			all = append(all, &s.Next)
		} else {
			all = append(all, &s.Rate)
		}
	}
	for _, integral := range ph.Integrals {
		all = append(all, &integral.Integrand)
	}
	return all
}

// sides returns those that some constraints have.
func sides(constraints []*phases.Constraint) (all []*expr.Expr) {
	for _, c := range constraints {
		all = append(all, &c.Lower, &c.Value, &c.Upper)
	}
	return slices.DeleteFunc(all, func(side *expr.Expr) bool { return !side.Given() })
}
