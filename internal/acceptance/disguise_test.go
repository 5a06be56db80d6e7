package acceptance

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases"
)

// The ways in which a problem is disguised. None changes its optimum.
const (
	byUnits    = "units"
	byOffsets  = "offsets"
	byTiny     = "tiny"
	byConstant = "constant"
	byOrder    = "order"
)

// affine says that an old value is factor·new + offset.
type affine struct{ factor, offset float64 }

func (a affine) old(e expr.Expr) expr.Expr { return e.Mul(expr.Num(a.factor)).Add(expr.Num(a.offset)) }

// restate turns old values into new ones.
func (a affine) restate(values ...*expr.Expr) {
	for _, e := range values {
		if e.Given() {
			*e = e.Sub(expr.Num(a.offset)).Div(expr.Num(a.factor))
		}
	}
}

// disguiser rewrites a problem as somebody else might have typed it.
type disguiser struct {
	*rand.Rand
	ways      []string
	problem   *phases.Problem
	plain     *phases.Solution // it tells how large each variable is
	constants map[expr.Expr]float64

	time, objective affine
	units           map[string]float64 // by scalar or vector
	variables       map[string]affine
	with            map[expr.Expr]expr.Expr // what takes the place of each symbol
	changes         map[expr.Expr]affine    // of the variables and operations, by symbol
	penalties       []*expr.Expr
	uses            []*expr.Expr // the expressions that have symbols
}

// disguise changes a problem in some ways.
func disguise(p *phases.Problem, plain *phases.Solution, ways []string, random *rand.Rand) (*disguiser, error) {
	constants, err := p.ConstantValues(nil)
	if err != nil {
		return nil, err
	}
	d := &disguiser{
		Rand: random, ways: ways, problem: p, plain: plain, constants: constants, time: affine{factor: 1},
		units: map[string]float64{}, variables: map[string]affine{}, with: map[expr.Expr]expr.Expr{}, changes: map[expr.Expr]affine{},
	}
	if !slices.ContainsFunc(p.Phases, (*phases.Phase).Discrete) {
		d.time.factor = d.unit()
	}
	for _, v := range p.Parameters {
		d.variable(v, true)
	}
	for _, ph := range p.Phases {
		d.phase(ph)
	}
	d.constraints(p.Events, 1)
	d.objective = affine{factor: d.unit()}
	if d.by(byConstant) {
		d.objective.offset = d.signed(0, 5) * plain.Objective
	}
	if p.IsFit() && !p.Objective.Value.Given() {
		p.Minimize(phases.Misfit())
	}
	d.objective.restate(&p.Objective.Value)
	affine{factor: d.objective.factor}.restate(d.penalties...)
	d.uses = append(d.uses, &p.Objective.Value)
	d.substitute()
	shuffle(d, p.Parameters)
	p.Source = nil
	return d, nil
}

func (a affine) olds(values []float64) []float64 {
	old := make([]float64, len(values))
	for i, value := range values {
		old[i] = a.factor*value + a.offset
	}
	return old
}

// restore returns the objective and the variables of a solution in the terms of the plain problem.
func (d *disguiser) restore(s *phases.Solution) *phases.Solution {
	plain := &phases.Solution{Objective: d.objective.olds([]float64{s.Objective})[0]}
	for _, p := range s.Parameters {
		plain.Parameters.Add(p.Name, d.variables[p.Name].olds([]float64{p.Value})[0])
	}
	for _, tr := range s.Phases {
		own := &phases.Trajectory{Name: tr.Name, Discrete: tr.Discrete, T: d.time.olds(tr.T)}
		for _, series := range slices.Concat(tr.States, tr.Controls, tr.Algebraics) {
			own.States.Add(series.Name, d.variables[series.Name].olds(series.Value))
		}
		plain.Phases = append(plain.Phases, own)
	}
	return plain
}

func (d *disguiser) by(way string) bool { return slices.Contains(d.ways, way) }

// decades returns a number between two powers of ten.
func (d *disguiser) decades(from, to float64) float64 {
	return math.Pow(10, from+d.Float64()*(to-from))
}

func (d *disguiser) signed(from, to float64) float64 {
	return math.Copysign(d.decades(from, to), d.Float64()-0.5)
}

func (d *disguiser) unit() float64 {
	if !d.by(byUnits) {
		return 1
	}
	return d.decades(-4, 4)
}

func shuffle[T any](d *disguiser, entries []T) {
	if d.by(byOrder) {
		d.Shuffle(len(entries), func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
	}
}

// change returns the unit and offset of a variable, which are the same in every phase.
func (d *disguiser) change(name string) affine {
	if a, ok := d.variables[name]; ok {
		return a
	}
	vector, _, _ := strings.Cut(name, "[")
	if d.units[vector] == 0 {
		d.units[vector] = d.unit()
	}
	a := affine{factor: d.units[vector]}
	if d.by(byOffsets) && d.IntN(2) == 0 {
		size := math.Abs(d.plain.Parameters.Get(name))
		for _, tr := range d.plain.Phases {
			size = max(size, floatx.MaxAbs(slices.Concat(tr.States.Get(name), tr.Controls.Get(name), tr.Algebraics.Get(name))))
		}
		a.offset = d.signed(-1, 3) * size
	}
	d.variables[name] = a
	return a
}

// value returns that of an expression of constants, or otherwise.
func (d *disguiser) value(e expr.Expr, otherwise float64) float64 {
	if !e.Given() {
		return otherwise
	}
	value, err := expr.Value(e, d.constants)
	if err != nil {
		return otherwise
	}
	return value
}

// blur puts a tiny value, within the bounds of a variable, in place of a zero.
func (d *disguiser) blur(e *expr.Expr, v *phases.Variable) {
	if !d.by(byTiny) || d.value(*e, 1) != 0 || d.IntN(4) == 0 {
		return
	}
	if tiny := d.signed(-17, -10); tiny > d.value(v.Min, -1) && tiny < d.value(v.Max, 1) {
		*e = expr.Number(tiny)
	} else if -tiny > d.value(v.Min, -1) && -tiny < d.value(v.Max, 1) {
		*e = expr.Number(-tiny)
	}
}

// variable disguises what all variables have. A loose one has no end from which a guess could be made.
func (d *disguiser) variable(v *phases.Variable, loose bool) affine {
	if v.Integer || len(v.Values) > 0 {
		d.variables[v.Name] = affine{factor: 1}
	}
	a := d.change(v.Name)
	v.Guess.Knots = slices.Clone(v.Guess.Knots)
	// The default guess is zero, and a guess far from that would be more than a disguise.
	if loose && a.offset != 0 && len(v.Guess.Knots) == 0 && (!v.Min.Given() || !v.Max.Given()) {
		v.GuessValues(min(max(0, d.value(v.Min, 0)), d.value(v.Max, math.Inf(1))))
	}
	for k := range v.Guess.Knots {
		knot := &v.Guess.Knots[k]
		d.blur(knot, v)
		a.restate(knot)
		d.uses = append(d.uses, knot)
	}
	a.restate(&v.Min, &v.Max, &v.History)
	affine{factor: a.factor}.restate(&v.Scale)
	d.with[v.Expr], d.changes[v.Expr], d.uses = a.old(v.Expr), a, append(d.uses, &v.History)
	return a
}

func (d *disguiser) boundary(b *phases.Boundary, a affine) {
	a.restate(&b.Value, &b.Min, &b.Max)
	d.with[b.Expr], d.uses = a.old(b.Expr), append(d.uses, &b.Value, &b.Min, &b.Max)
}

func (d *disguiser) phase(ph *phases.Phase) {
	time := &ph.Time
	d.with[time.Expr] = d.time.old(time.Expr)
	d.time.restate(&time.Guess[0], &time.Guess[1])
	for _, b := range []*phases.Boundary{&time.Initial, &time.Final, &time.Duration} {
		d.boundary(b, d.time)
	}
	for _, s := range ph.States {
		d.blur(&s.Initial.Value, &s.Variable)
		d.blur(&s.Final.Value, &s.Variable)
		a := d.variable(&s.Variable, !s.Initial.Value.Given() && !s.Final.Value.Given() && ph.Continues(s) == nil)
		d.boundary(&s.Initial, a)
		d.boundary(&s.Final, a)
		a.restate(&s.Next)
		affine{factor: a.factor / d.time.factor}.restate(&s.Rate)
		d.uses = append(d.uses, &s.Rate, &s.Next, &s.Residual)
	}
	for _, c := range ph.Controls {
		a := d.variable(&c.Variable, true)
		affine{factor: a.factor / d.time.factor}.restate(&c.RateMin, &c.RateMax)
		d.time.restate(&c.MinDwell)
		d.boundary(&c.Initial, a)
		d.boundary(&c.Final, a)
	}
	for _, a := range ph.Algebraics {
		d.variable(&a.Variable, true)
		affine{factor: d.unit()}.restate(&a.Residual)
		d.uses = append(d.uses, &a.Residual)
	}
	for _, let := range ph.Lets {
		d.uses = append(d.uses, &let.Expr)
	}
	for _, integral := range ph.Integrals {
		a := affine{factor: d.unit()}
		affine{factor: a.factor / d.time.factor}.restate(&integral.Integrand)
		d.with[integral.Expr], d.uses = a.old(integral.Expr), append(d.uses, &integral.Integrand)
	}
	d.constraints(ph.Paths, d.time.factor)
	d.operations(ph)
	for _, m := range ph.Measurements {
		m.Times, d.uses = affine{factor: 1 / d.time.factor}.olds(m.Times), append(d.uses, &m.Value)
	}
	shuffle(d, ph.States)
	shuffle(d, ph.Controls)
	shuffle(d, ph.Algebraics)
	shuffle(d, ph.Integrals)
}

func (d *disguiser) operations(ph *phases.Phase) {
	for _, o := range ph.Operations {
		a := d.changes[o.Of]
		switch o.Operator {
		case phases.Derivative:
			a = affine{factor: a.factor / d.time.factor}
		case phases.Delayed:
			d.time.restate(&o.Time)
		case phases.Sampled, phases.Peaked:
			a, d.uses = affine{factor: 1}, append(d.uses, &o.Of)
			if o.Time != ph.Time.Initial.Expr && o.Time != ph.Time.Final.Expr {
				d.time.restate(&o.Time)
				d.uses = append(d.uses, &o.Time)
			}
		}
		d.with[o.Expr], d.changes[o.Expr] = a.old(o.Expr), a
	}
}

// constraints takes the unit of the time that their penalties are per.
func (d *disguiser) constraints(constraints []*phases.Constraint, time float64) {
	for _, c := range constraints {
		equality, unit := c.Lower == c.Upper, d.unit()
		affine{factor: unit}.restate(&c.Lower, &c.Value, &c.Upper)
		affine{factor: 1 / (unit * time)}.restate(&c.Penalty)
		d.penalties = append(d.penalties, &c.Penalty)
		if equality {
			c.Upper = c.Lower
		}
		d.uses = append(d.uses, &c.Lower, &c.Value, &c.Upper)
	}
	shuffle(d, constraints)
}

// substitute rewrites all the expressions at once, so that those that were the same stay so.
func (d *disguiser) substitute() {
	old := make([]expr.Expr, len(d.uses))
	for i, e := range d.uses {
		old[i] = *e
	}
	for i, e := range expr.Substitute(d.with, old...) {
		*d.uses[i] = e
	}
}
