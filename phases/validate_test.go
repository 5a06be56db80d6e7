package phases_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/expr/table"
	"github.com/ocnlp/ocnlp/phases"
)

// cart is a sound problem of two phases, with handles to spoil it by.
type cart struct {
	*phases.Problem
	first, second *phases.Phase
	g, weight     *phases.Constant
	x             *phases.State
	u             *phases.Control
}

func newCart() cart {
	c := cart{Problem: phases.New("cart")}
	c.g, c.weight = c.Constant("g", 10), c.Constant("weight", 0)
	c.weight.Value = c.g.Mul(expr.Num(2))
	c.first, c.second = c.Phase("first"), c.Phase("second")
	c.x, c.u = c.first.State("x"), c.first.Control("u")
	c.x.Rate, c.x.Max = c.u.Sub(c.weight), c.weight.Expr
	c.first.Time.Final.Fix(2)
	coasting := c.second.State("x")
	coasting.Rate = c.second.Time.Expr
	c.Minimize(c.first.Integral("effort", c.u.Mul(c.u)).Add(coasting.Final).Add(c.second.Time.Duration))
	return c
}

func TestValidateNamesEachFaultOnce(t *testing.T) {
	if err := newCart().Validate(); err != nil {
		t.Fatal(err)
	}
	line, _ := table.New("line", table.Linear, [][]float64{{0, 1}}, []float64{0, 1})
	for want, spoil := range map[string]func(c cart){
		"rate of x is not given":          func(c cart) { c.x.Rate = expr.Expr{} },
		"objective is malformed":          func(c cart) { c.Minimize(nil) },
		"equation of z is not given":      func(c cart) { c.first.Algebraic("z") },
		"objective uses x":                func(c cart) { c.Minimize(c.x) },
		"rate of x uses first.x.final":    func(c cart) { c.x.Rate = c.x.Final.Expr },
		"variables of phase second":       func(c cart) { c.second.Let("a", c.u) },
		"upper bound of u uses x":         func(c cart) { c.u.Max = c.x.Expr },
		"guess of u uses x":               func(c cart) { c.u.Guess.Knots = []expr.Expr{c.x.Expr} },
		"may use only earlier constants":  func(c cart) { c.g.Value = c.weight.Expr },
		"missing operand":                 func(c cart) { c.x.Rate = c.u.Add(nil) },
		"malformed: a scalar has no":      func(c cart) { c.x.Rate = expr.Vector(c.u).At(1) },
		"line takes 1 arguments, not 2":   func(c cart) { c.x.Rate = line.At(c.x, c.u) },
		"holds a NaN":                     func(c cart) { c.x.Rate = c.u.Mul(expr.Num(math.NaN())) },
		"constant g is +Inf":              func(c cart) { c.g.Value = expr.Number(math.Inf(1)) },
		"lower bound of u is not a":       func(c cart) { c.u.Min = expr.Sqrt(c.g.Neg()) },
		"to a state and again to a":       func(c cart) { c.first.Control("x") },
		"to a phase and again":            func(c cart) { c.second.Name = "first" },
		"not an earlier phase":            func(c cart) { c.first.Follows = c.second },
		"has no states":                   func(c cart) { c.Phase("third") },
		"time is continuous":              func(c cart) { c.x.Next = c.x.Expr },
		"time is discrete":                func(c cart) { c.second.Time.Steps = expr.Number(3) },
		"min is 30 and max is 20":         func(c cart) { c.x.Min = expr.Number(30) },
		"first.x.initial is 21, above":    func(c cart) { c.x.Initial.Fix(21) },
		"is at least 25, above":           func(c cart) { c.x.Final.Bound(25, 26) },
		"starts at 2 and never runs back": func(c cart) { c.second.Time.Final.Fix(1) },
		"cannot start at this time":       func(c cart) { c.second.Time.Initial.Fix(3) },
		"guess of time runs backwards":    func(c cart) { c.first.Time.GuessSpan(1, 0) },
		"needs a value and at least one":  func(c cart) { c.Event("e", phases.Relation{Value: c.g.Expr}) },
		"widths":                          func(c cart) { c.first.Mesh.Widths = []float64{1, -1} },
		"tolerance":                       func(c cart) { c.Solver.Tolerance = math.NaN() },
		"nil or has no symbol":            func(c cart) { c.first.States = append(c.first.States, nil) },
	} {
		c := newCart()
		spoil(c)
		err := c.Validate()
		if faults, _ := errors.AsType[phases.Errors](err); len(faults) != 1 || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v\nwant %s", err, want)
		}
	}
}

func TestConstantValues(t *testing.T) {
	c := newCart()
	if values, err := c.ConstantValues(map[string]float64{"g": 3}); err != nil || values[c.weight.Expr] != 6 {
		t.Errorf("the weight is %v, %v; want 6", values[c.weight.Expr], err)
	}
	c.g.Frozen = true
	for name, want := range map[string]string{"g": "read the problem again", "wieght": "did you mean weight?"} {
		if _, err := c.ConstantValues(map[string]float64{name: 1}); !errors.Is(err, phases.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("setting %s gives %v", name, err)
		}
	}
}

func ExampleNewVector() {
	p := phases.New("orbit")
	ph := p.Phase("main")
	r, v := phases.NewVector("r", 2, ph.State), phases.NewVector("v", 2, ph.State)
	gravity := r.Scale(expr.Norm(r.Matrix).Pow(expr.Num(-3)).Neg())
	for i := range 2 {
		r.Parts[i].Rate, v.Parts[i].Rate = v.At(i), gravity.At(i)
	}
	p.Maximize(ph.AtEnd(expr.Dot(v.Matrix, v.Matrix)))
	fmt.Println(p.Objective.Value, p.Validate())

	found, err := phases.FindVector("r", ph.FindState)
	fmt.Println(found.Parts[1].Rate, err)
	// Output:
	// main.v[0].final*main.v[0].final + main.v[1].final*main.v[1].final <nil>
	// v[1] <nil>
}
