// Package receding restates a problem for a horizon that moves on by one period at each step.
//
//	t, t.initial, t.final   become   themselves + Clock
//	x.initial is fixed at            a constant, for the measured state
//	der(u)                           (u - Previous)·Pace, since u is held over each period
//	a rate limit                     a path constraint on that
//	u.final                          Previous, at the last node
//
// Previous is a parameter here. It is for the caller to give it, in each interval, the control of the one before.
package receding

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/lower"
	"github.com/ocnlp/ocnlp/phases"
)

// Problem is a restated problem.
type Problem struct {
	Original *phases.Problem
	// Lowered has one phase, and can be compiled. It has the original's constants, parameters and controls first.
	Lowered *phases.Problem
	Values  map[expr.Expr]float64 // of the original's constants

	Start, Length float64            // of the first horizon
	Clock         *phases.Constant   // the time since then
	Measured      []*phases.Constant // by state of the original
	Remembered    []Remembered

	chain   *lower.Chain
	generic map[string]float64 // the values that it was lowered with
}

// Remembered is a control whose last value matters.
type Remembered struct {
	Control  *phases.Control // of the original
	Index    int
	Previous expr.Expr
	// Pace is 1 over the time since the last value, or 0 if there is none.
	Pace *phases.Constant
}

// New restates a problem, or says why it cannot be the model of a controller. The constants that it names will vary.
func New(original *phases.Problem, varying []string) (*Problem, error) {
	if err := original.Validate(); err != nil {
		return nil, err
	}
	if err := refuse(original); err != nil {
		return nil, err
	}
	values, err := original.ConstantValues(nil)
	if err != nil {
		return nil, err
	}
	r, p := &Problem{Original: original, Values: values}, reform.Clone(original)
	p.Constants, p.Loop = slices.Clip(p.Constants), nil
	if err := r.findSpan(); err != nil {
		return nil, err
	}
	r.addClock(p)
	r.measure(p)
	if err := r.remember(p); err != nil {
		return nil, err
	}
	varying = append(slices.Clip(varying), r.Clock.Name)
	for _, remembered := range r.Remembered {
		varying = append(varying, remembered.Pace.Name)
	}
	if r.chain, r.generic, err = Lower(p, varying); err != nil {
		return nil, err
	}
	r.Lowered = r.chain.Problem()
	return r, r.checkLowered()
}

// Lower lowers a valid problem with some constants that will vary. A lowering may build in that a constant is zero, so
// those that are get another value, which it returns.
func Lower(p *phases.Problem, varying []string) (chain *lower.Chain, generic map[string]float64, err error) {
	values, err := p.ConstantValues(nil)
	if err != nil {
		return nil, nil, err
	}
	generic = map[string]float64{}
	for _, name := range varying {
		if c, err := p.FindConstant(name); err == nil && !c.Frozen && values[c.Expr] == 0 {
			generic[name] = 0x1p-20 * (1 + float64(len(generic))/7)
		}
	}
	if values, err = p.ConstantValues(generic); err != nil {
		return nil, nil, err
	}
	chain, err = lower.New(p, values)
	return chain, generic, err
}

// Fixes reports whether the restatement has built in the value of a constant.
func (r *Problem) Fixes(name string) bool {
	c, err := r.Original.FindConstant(name)
	if err != nil {
		return false
	}
	const nudge = 0x1p-20
	value, set := cmp.Or(r.Values[c.Expr], r.generic[name]), maps.Clone(r.generic)
	set[name] = value + nudge*(1+math.Abs(value))
	values, err := r.Lowered.ConstantValues(set)
	if err != nil {
		return false
	}
	alone, err := r.Original.ConstantValues(map[string]float64{name: set[name]})
	start, length := Span(&r.Original.Phases[0].Time, alone)
	return err == nil && (!r.chain.Holds(values) || start != r.Start || length != r.Length)
}

// Span returns the start and the length of a phase's time, which are NaN unless constants fix them.
func Span(time *phases.Time, values map[expr.Expr]float64) (start, length float64) {
	known := reform.NewConstants(values)
	value := func(e expr.Expr) float64 {
		if !known.Has(e) {
			return math.NaN()
		}
		return known.Value(e)
	}
	if time.Initial.IsSet() {
		start = value(time.Initial.Value)
	}
	switch {
	case time.Steps.Given():
		return start, math.Round(value(time.Steps))
	case time.Final.Value.Given():
		return start, value(time.Final.Value) - start
	}
	return start, value(time.Duration.Value)
}

func (r *Problem) findSpan() error {
	time := &r.Original.Phases[0].Time
	r.Start, r.Length = Span(time, r.Values)
	switch {
	case math.IsNaN(r.Start + r.Length):
		return phases.Errorf(time.Pos, "predictive control needs a horizon of fixed length; give time a final value or a duration")
	case r.Length <= 0:
		return phases.Errorf(time.Pos, "the horizon of predictive control must be longer than 0, not %g", r.Length)
	}
	return nil
}

func (r *Problem) addClock(p *phases.Problem) {
	r.Clock = p.Constant("the clock", 0)
	reform.Substitute(places(p), r.clocked())
}

// OnClock restates a function of the original's time and states.
func (r *Problem) OnClock(e expr.Expr) expr.Expr { return expr.Substitute(r.clocked(), e)[0] }

func (r *Problem) clocked() map[expr.Expr]expr.Expr {
	ph, with := r.Original.Phases[0], map[expr.Expr]expr.Expr{}
	for _, time := range []expr.Expr{ph.Time.Expr, ph.Time.Initial.Expr, ph.Time.Final.Expr} {
		with[time] = time.Add(r.Clock)
	}
	return with
}

func places(p *phases.Problem) []*expr.Expr {
	return append(reform.PointwisePlaces(p.Phases[0]), reform.EndpointPlaces(p)...)
}

// measure fixes each state's initial value at a new constant, which is at first what the problem suggests.
func (r *Problem) measure(p *phases.Problem) {
	known := reform.NewConstants(r.Values)
	for _, s := range p.Phases[0].States {
		var value float64
		switch {
		case known.Has(s.Initial.Value):
			value = known.Value(s.Initial.Value)
		case len(s.Guess.Knots) > 0 && known.Has(s.Guess.Knots[0]):
			value = known.Value(s.Guess.Knots[0])
		}
		measured := p.Constant("the measured "+s.Name, value)
		r.Measured = append(r.Measured, measured)
		// The model is checked and guessed from a start within the bounds, whatever is measured.
		within := measured.Expr
		if s.Min.Given() {
			within = expr.Max(within, s.Min)
		}
		if s.Max.Given() {
			within = expr.Min(within, s.Max)
		}
		pos := s.Initial.Pos
		s.Initial.FixAt(within)
		s.Initial.Pos = pos
	}
}

// remember takes out what the controls say of their changes and their ends.
func (r *Problem) remember(p *phases.Problem) error {
	ph, used := p.Phases[0], reform.Uses(reform.EndpointPlaces(p))
	with := map[expr.Expr]expr.Expr{}
	for i, c := range ph.Controls {
		if used[c.Initial.Expr] || c.Initial.Min.Given() || c.Initial.Max.Given() {
			return phases.Errorf(c.Pos, "in predictive control %s.initial is the control before the first step, "+
				"so it can only be given a value", c.Name)
		}
		isRate := func(o *phases.Operation) bool { return o.Operator == phases.Derivative && o.Of == c.Expr }
		at, limited := slices.IndexFunc(ph.Operations, isRate), c.RateMin.Given() || c.RateMax.Given()
		c.Initial = phases.Boundary{Expr: c.Initial.Expr}
		if at < 0 && !limited && !c.Final.IsSet() && !used[c.Final.Expr] {
			continue
		}
		previous, pace := p.Parameter("the last "+c.Name), p.Constant("the pace of "+c.Name, 0)
		previous.Min, previous.Max, previous.Scale, previous.Pos = c.Min, c.Max, c.Scale, c.Pos
		r.Remembered = append(r.Remembered, Remembered{r.Original.Phases[0].Controls[i], i, previous.Expr, pace})
		rate := c.Sub(previous).Mul(pace)
		if at >= 0 {
			with[ph.Operations[at].Expr] = rate
			ph.Operations = slices.Delete(ph.Operations, at, at+1)
		}
		if limited {
			ph.Path(c.Name+".rate", phases.Relation{Lower: c.RateMin, Value: rate, Upper: c.RateMax}).Pos = c.Pos
		}
		with[c.Final.Expr] = previous.Expr
		endAt(p, c, previous)
		c.RateMin, c.RateMax, c.Final = expr.Expr{}, expr.Expr{}, phases.Boundary{Expr: c.Final.Expr}
	}
	for _, o := range ph.Operations {
		if o.Operator == phases.Derivative && with[o.Of].Given() {
			return phases.Errorf(o.Pos, "predictive control holds each control over a period, so %s is a difference, and has no derivative", o.Of)
		}
	}
	reform.Substitute(places(p), with)
	return nil
}

// endAt makes an event of what a control's final value must be.
func endAt(p *phases.Problem, c *phases.Control, last *phases.Variable) {
	if limits, stated := reform.Limits(c.Final); stated {
		limits.Value = last.Expr
		p.Event(c.Name+".final", limits).Pos = c.Final.Pos
	}
}

// StateIndex returns for each state of a model of the lowered problem which state of the original it is, or -1.
func (r *Problem) StateIndex(m *model.Model) []int {
	var index []int
	for _, s := range m.Phases[0].States {
		index = append(index, slices.IndexFunc(r.Original.Phases[0].States, func(own *phases.State) bool { return own.Expr == s.Expr }))
	}
	return index
}
