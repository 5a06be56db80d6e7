package guess

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// builder makes the default guess phase by phase. What it has guessed so far serves the boundary values that follow.
type builder struct {
	in    *model.Instance
	guess *Guess
	known map[expr.Expr]float64
	spans []model.Range // of time, by phase
}

// Default returns the problem's own guess, with what it leaves open made from boundary values and bounds.
func Default(in *model.Instance) *Guess {
	b := &builder{in: in, guess: &Guess{Globals: make([]float64, len(in.Globals))}, known: in.Known(nil)}
	for i, v := range in.Globals[:len(in.Problem.Parameters)] {
		value := inside(in.Bounds(v))
		if knots := v.Guess.Knots; len(knots) > 0 {
			value = in.Value(knots[0], value)
		}
		b.setGlobal(i, value)
	}
	for _, ph := range in.Phases {
		b.spans = append(b.spans, b.span(ph))
	}
	for _, ph := range in.Phases {
		var curves []Curve
		for i, s := range ph.States {
			curve := b.stateCurve(ph, i)
			b.known[s.Initial.Symbol] = in.EndBounds(s, s.Initial).Clip(curve(0))
			b.known[s.Final.Symbol] = in.EndBounds(s, s.Final).Clip(curve(1))
			curves = append(curves, curve)
		}
		for _, v := range ph.Controls {
			curve := Constant(inside(in.Bounds(v)))
			if len(v.Guess.Knots) > 0 {
				curve = b.throughKnots(ph, v)
			}
			curves = append(curves, curve)
		}
		b.guess.Curves = append(b.guess.Curves, curves)
	}
	b.guess.setDelayed(in)
	return b.guess
}

func (b *builder) setGlobal(i int, value float64) {
	v := b.in.Globals[i]
	b.guess.Globals[i] = b.in.Bounds(v).Clip(value)
	b.known[v.Expr] = b.guess.Globals[i]
}

// value evaluates an expression if it is given and all its symbols have been guessed.
func (b *builder) value(e expr.Expr) (float64, bool) {
	if !e.Given() {
		return 0, false
	}
	v, err := expr.Value(e, b.known)
	return v, err == nil && floatx.Finite(v)
}

// inside returns the middle of a range, or its point nearest to zero if it is open.
func inside(r model.Range) float64 {
	if r.Meant().Finite() {
		return (r.Lower + r.Upper) / 2
	}
	return r.Clip(0)
}

// follower returns the first phase that follows ph, or nil.
func (b *builder) follower(ph *model.Phase) *model.Phase {
	later := b.in.Phases[ph.Index+1:]
	if i := slices.IndexFunc(later, func(next *model.Phase) bool { return next.Follows == ph }); i >= 0 {
		return later[i]
	}
	return nil
}

// stateCurve runs straight from where a state starts to the next value that it is known to take.
func (b *builder) stateCurve(ph *model.Phase, i int) Curve {
	s := ph.States[i]
	if len(s.Guess.Knots) > 0 {
		return b.throughKnots(ph, s.Variable)
	}
	from, started := b.value(s.Initial.Value)
	if s.Link >= 0 {
		from, started = b.value(ph.Follows.States[s.Link].Final.Symbol)
	}
	to, at, ends := b.destination(ph, i)
	first, last := b.in.EndBounds(s, s.Initial), b.in.EndBounds(s, s.Final)
	switch {
	case started:
	case ends:
		from = first.Clip(to)
	default:
		from = inside(first)
	}
	if span := b.spans[ph.Index]; !ends {
		to = from
	} else if at > span.Upper {
		to = from + (to-from)*(span.Upper-span.Lower)/(at-span.Lower)
	}
	return Line(from, last.Clip(to))
}

// destination returns the first final value that state i is fixed at, in this phase or one that it goes on to.
func (b *builder) destination(ph *model.Phase, i int) (value, at float64, ok bool) {
	for i >= 0 {
		if value, ok = b.value(ph.States[i].Final.Value); ok {
			return value, b.spans[ph.Index].Upper, true
		}
		if ph = b.follower(ph); ph == nil {
			break
		}
		before := i
		i = slices.IndexFunc(ph.States, func(s model.State) bool { return s.Link == before })
	}
	return 0, 0, false
}

func (b *builder) throughKnots(ph *model.Phase, v model.Variable) Curve {
	span := b.spans[ph.Index]
	over := span
	if v.Guess.Whole {
		for _, other := range b.spans {
			over = model.Range{Lower: min(over.Lower, other.Lower), Upper: max(over.Upper, other.Upper)}
		}
	}
	knots := make([]func(t float64) float64, len(v.Guess.Knots))
	for k, knot := range v.Guess.Knots {
		knots[k] = b.ofTime(ph, knot, inside(b.in.Bounds(v)))
	}
	return func(f float64) float64 {
		t := span.Lower + f*(span.Upper-span.Lower)
		if len(knots) == 1 {
			return knots[0](t)
		}
		if over != span {
			f = (t - over.Lower) / (over.Upper - over.Lower)
		}
		place := f * float64(len(knots)-1)
		k := min(max(int(place), 0), len(knots)-2)
		return Line(knots[k](t), knots[k+1](t))(place - float64(k))
	}
}

// ofTime returns an expression of constants and time as a function, which gives fallback where it is undefined.
func (b *builder) ofTime(ph *model.Phase, e expr.Expr, fallback float64) func(t float64) float64 {
	if value, ok := b.value(e); ok {
		return Constant(value)
	}
	symbols := expr.Symbols(ph.Source.Time.Expr, e)
	graph, err := expr.Flatten(symbols, []expr.Expr{e})
	if err != nil {
		return Constant(fallback)
	}
	rest := make([]float64, len(symbols)-1)
	for i, symbol := range symbols[1:] {
		rest[i] = b.known[symbol]
	}
	return func(t float64) float64 {
		if value := graph.Eval(append([]float64{t}, rest...))[0]; floatx.Finite(value) {
			return value
		}
		return fallback
	}
}
