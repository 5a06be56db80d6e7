package main

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/rk"
)

// experiment is a system with a batch of trajectories to integrate.
type experiment struct {
	system        rk.System
	tableau       *rk.Tableau
	start         []float64 // by input
	span          float64
	points, steps int
}

// newSystem compiles a system whose inputs are the states, algebraics, controls and time. It is differentiated by the
// controls, and by the states unless controlsOnly.
func newSystem(states, algebraics, controls, outputs []expr.Expr, controlsOnly bool) (s rk.System, err error) {
	s = rk.System{States: len(states), Algebraics: len(algebraics), FirstAlgebraic: len(states)}
	s.Integrals = len(outputs) - s.States - s.Algebraics
	for i, symbol := range slices.Concat(states, algebraics, controls) {
		s.Inputs = append(s.Inputs, derivs.Input{Symbol: symbol})
		if i >= s.States+s.Algebraics || i < s.States && !controlsOnly {
			s.Directions = append(s.Directions, i)
		}
	}
	s.Time, s.Inputs = len(s.Inputs), append(s.Inputs, derivs.Input{Symbol: expr.Symbol("t"), Fixed: true})
	s.Program, err = ad.Method{}.Compile(derivs.Function{Inputs: s.Inputs, Outputs: outputs})
	return s, err
}

func symbols(name string, count int) (list []expr.Expr) {
	for i := range count {
		list = append(list, expr.Symbol(fmt.Sprint(name, i)))
	}
	return list
}

// chain is problems/chain_of_masses.toml with any number of masses, over 0.5 s in 10 steps of RK4.
func chain(masses int, controlsOnly bool) (e experiment, err error) {
	const mass, rest, gravity = expr.Num(0.03), expr.Num(0.033), expr.Num(9.81)
	x, u, zero := symbols("x", 6*(masses-1)), symbols("u", 3), expr.Number(0)
	pull := func(spring int) (force [3]expr.Expr) {
		square := zero
		for axis := range force {
			if force[axis] = x[6*spring+axis]; spring > 0 {
				force[axis] = force[axis].Sub(x[6*(spring-1)+axis])
			}
			square = square.Add(force[axis].Mul(force[axis]))
		}
		for axis := range force {
			force[axis] = force[axis].Mul(expr.Number(1).Sub(expr.Of(rest).Div(expr.Sqrt(square))))
		}
		return force
	}
	var rates []expr.Expr
	for i := range masses - 1 {
		along := float64(i+1) / float64(masses-1)
		rates, e.start = append(rates, x[6*i+3:6*i+6]...), append(e.start, along, along/2, 0, 0, 0, 0)
		if i == masses-2 {
			rates = append(rates, u...)
			break
		}
		before, after := pull(i), pull(i+1)
		for axis, weight := range []expr.Term{zero, zero, gravity} {
			rates = append(rates, after[axis].Sub(before[axis]).Div(mass).Sub(weight))
		}
	}
	e.tableau, e.start, e.span, e.points, e.steps = rk.RK4, append(e.start, 0.1, -0.2, 0.3, 0), 0.5, rk.Many, 10
	e.system, err = newSystem(x, nil, u, rates, controlsOnly)
	return e, err
}

// bioreactor is problems/bioreactor.toml, or its ODE, on 20 intervals of 5 steps.
func bioreactor(algebraic bool) (e experiment, err error) {
	type num = expr.Num
	const dilution, period = num(0.15), num(48)
	x, feed := symbols("x", 3), expr.Symbol("feed")
	biomass, substrate, product := x[0], x[1], x[2]
	growth := expr.Number(1).Sub(product.Div(num(50))).Mul(substrate).Mul(num(0.48)).
		Div(substrate.Add(num(1.2)).Add(substrate.Mul(substrate).Div(num(22))))
	e = experiment{tableau: rk.RK4, start: []float64{6.3, 13.6, 21.9, 32.9, 0}, span: 2.4, points: 20, steps: 5}
	var z, equations []expr.Expr
	if algebraic {
		z = symbols("growth", 1)
		equations, growth = []expr.Expr{z[0].Sub(growth)}, z[0]
		e.tableau, e.start = rk.Gauss, slices.Insert(e.start, 3, 0.15)
	}
	rates := []expr.Expr{
		growth.Sub(dilution).Mul(biomass),
		feed.Sub(substrate).Mul(dilution).Sub(growth.Mul(biomass).Div(num(0.4))),
		growth.Mul(num(2.2)).Add(num(0.2)).Mul(biomass).Sub(product.Mul(dilution)),
	}
	integrands := []expr.Expr{biomass.Div(period), feed.Div(period), product.Mul(dilution).Div(period)}
	e.system, err = newSystem(x, z, []expr.Expr{feed}, slices.Concat(rates, equations, integrands), false)
	return e, err
}

// trial is an experiment made ready for one scheme, asking for the final values, their Jacobian and a Hessian.
type trial struct {
	*rk.Workspace
	batch *rk.Batch
}

func (e experiment) trial(scheme rk.Scheme) trial {
	in := rk.New(e.system, e.tableau, scheme, rk.Many)
	b := &rk.Batch{Widths: slices.Repeat([]float64{e.span}, e.points), Steps: e.steps}
	b.Points = e.points
	for _, value := range e.start {
		b.Inputs = append(b.Inputs, slices.Repeat([]float64{value}, e.points))
	}
	for i := range in.States + in.Integrals {
		b.Weights = append(b.Weights, slices.Repeat([]float64{1 / float64(1+i)}, e.points))
	}
	b.Values = model.NewColumns(len(b.Weights), e.points)
	b.Jacobian, b.Hessian = model.NewColumns(len(in.Sparsity().Jacobian), e.points), model.NewColumns(len(in.Sparsity().Hessian), e.points)
	return trial{in.NewWorkspace(), b}
}

// bytesPerStep returns the memory that one more step costs a trajectory.
func (e experiment) bytesPerStep(scheme rk.Scheme) int {
	var bytes [2]int
	for i := range bytes {
		e.steps = 1 + i
		t := e.trial(scheme)
		t.Run(t.batch)
		bytes[i] = t.Bytes()
	}
	return (bytes[1] - bytes[0]) / rk.Many
}
