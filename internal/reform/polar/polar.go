// Package polar writes a vector of controls whose norm is in the dynamics or a cost as a magnitude times a direction.
//
//	term             becomes   subject to
//	u                s·d       s >= 0, d·d == 1
//	norm(u), u·u     s, s²
//	a limit on that            bounds on s
//
// The optimum of a thrust that costs its norm is to coast at u = 0, where the norm has no derivative. In polar form it
// is a bang-bang control s, and the model is smooth. No gradient turns d while s is zero, so an answer needs the test of
// the minimum principle.
package polar

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/stable"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// vector is some controls of one phase. In the new problem they are its direction.
type vector struct {
	phase     int
	norm      expr.Expr
	elements  []model.Variable
	magnitude *phases.Control
	limits    []limit
	bounds    model.Range // that those put on the magnitude
}

// Reformulation implements [reform.Reformulation], for one instance of a problem.
type Reformulation struct {
	in       *model.Instance
	reformed *phases.Problem
	vectors  []*vector
}

// New returns nil if there is no such vector that may be zero, or if one cannot turn freely.
func New(in *model.Instance) *Reformulation {
	r := &Reformulation{in: in}
	for _, ph := range in.Phases {
		r.vectors = append(r.vectors, findVectors(in, ph)...)
	}
	if r.vectors == nil {
		return nil
	}
	r.reformed = reform.Clone(in.Problem)
	for i, ph := range r.reformed.Phases {
		reform.RestatePaths(ph, in.Phases[i])
	}
	mayCoast := false
	for i, v := range r.vectors {
		ph := r.reformed.Phases[v.phase]
		v.magnitude = ph.Control(fmt.Sprint(reform.Marker, "magnitude", i))
		if v.substitute(ph) != nil {
			return nil
		}
		if v.takeLimits(in, ph); !v.turnsFreely(in, ph) {
			return nil
		}
		v.makeDirection(ph)
		mayCoast = mayCoast || v.bounds.Lower == 0
	}
	if !mayCoast {
		return nil
	}
	return r
}

// substitute writes the functions of a phase in the magnitude and the direction.
func (v *vector) substitute(ph *phases.Phase) error {
	places := reform.PointwisePlaces(ph)
	outputs := reform.Values(places)
	g, err := expr.Flatten(expr.Symbols(outputs...), outputs)
	if err != nil {
		return err
	}
	s, squares := v.magnitude.Expr, stable.SumsOfSquares(g)
	isWhole := func(node int) bool {
		return len(squares[node]) == len(v.elements) && !slices.ContainsFunc(squares[node], func(symbol expr.Expr) bool { return !v.has(symbol) })
	}
	outputs = g.Rewrite(func(node int, _ []expr.Expr) (kept expr.Expr) {
		switch n := g.Nodes[node]; {
		case stable.IsRoot(g, n) && isWhole(n.Args[0]):
			return s
		case isWhole(node):
			return s.Mul(s)
		case v.has(n.Source):
			return s.Mul(n.Source)
		}
		return kept
	})
	reform.Store(places, outputs)
	return nil
}

func (v *vector) has(symbol expr.Expr) bool {
	return slices.ContainsFunc(v.elements, func(u model.Variable) bool { return u.Expr == symbol })
}

// turnsFreely reports whether nothing limits the direction. A constraint on s·d is degenerate wherever s is zero, and
// the cone of an epigraph does better.
func (v *vector) turnsFreely(in *model.Instance, ph *phases.Phase) bool {
	cuts := func(u model.Variable) bool {
		return min(-in.Bounds(u).Lower, in.Bounds(u).Upper) < v.bounds.Upper*(1-1e-12)
	}
	limits := func(path *phases.Constraint) bool { return slices.ContainsFunc(expr.Symbols(path.Value), v.has) }
	return !slices.ContainsFunc(v.elements, cuts) && !slices.ContainsFunc(ph.Paths, limits)
}

// makeDirection holds the elements to a unit vector.
func (v *vector) makeDirection(ph *phases.Phase) {
	square := expr.Number(0)
	for _, c := range ph.Controls {
		if v.has(c.Expr) {
			c.Variable, square = phases.Variable{Expr: c.Expr, Name: c.Name, Unit: c.Unit, Pos: c.Pos}, square.Add(c.Mul(c.Expr))
		}
	}
	ph.Path(v.magnitude.Name+" unit", phases.Equal(square, expr.Num(1)))
}

// Problem implements [reform.Reformulation].
func (r *Reformulation) Problem() *phases.Problem { return r.reformed }

// Origin implements [reform.Reformulation].
func (r *Reformulation) Origin(phase int) int { return phase }

// Discrepancy implements [reform.Reformulation].
func (r *Reformulation) Discrepancy(*phases.Solution, reform.Sizes) float64 { return 0 }

func (r *Reformulation) String() string {
	return r.vectors[0].norm.String() + " has no derivative at zero, so its controls became a magnitude and a direction"
}

// Guess implements [reform.Reformulation]. A vector that nothing guesses is left to the dynamics.
func (r *Reformulation) Guess(original, reformed *model.Instance, g *guess.Guess) *guess.Guess {
	polar, defaults := *g, guess.Default(reformed)
	polar.Prior, polar.Stated, polar.Reached, polar.Curves = nil, g.Stated || g.Prior != nil, nil, nil
	for i, ph := range reformed.Phases {
		curves := map[expr.Expr]guess.Curve{}
		for k, v := range original.Phases[i].Variables() {
			curves[v.Expr] = g.Curves[i][k]
		}
		for _, v := range r.vectors {
			if v.phase == i {
				v.convert(curves, polar.Stated)
			}
		}
		own := defaults.Curves[i]
		for k, v := range ph.Variables() {
			if curves[v.Expr] != nil {
				own[k] = curves[v.Expr]
			}
		}
		polar.Curves = append(polar.Curves, own)
	}
	return &polar
}

// convert replaces the curves of the elements by those of the magnitude and the direction, or drops them if they are no guess.
func (v *vector) convert(curves map[expr.Expr]guess.Curve, stated bool) {
	var elements []guess.Curve
	for _, u := range v.elements {
		elements, stated = append(elements, curves[u.Expr]), stated || len(u.Guess.Knots) > 0
		delete(curves, u.Expr)
	}
	if !stated {
		return
	}
	magnitude := func(f float64) (norm float64) {
		for _, element := range elements {
			norm = math.Hypot(norm, element(f))
		}
		return norm
	}
	curves[v.magnitude.Expr] = magnitude
	for i, u := range v.elements {
		curves[u.Expr] = func(f float64) float64 {
			if norm := magnitude(f); norm > 0 {
				return elements[i](f) / norm
			}
			return 1 / math.Sqrt(float64(len(elements)))
		}
	}
}
