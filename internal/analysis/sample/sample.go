// Package sample reads a solution at any times, from its polynomials.
package sample

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/phases"
)

type curve = func(t float64) float64

// Phase returns one phase of a solution at times that lie in it.
func Phase(m *model.Model, s *phases.Solution, index int, times []float64) (*phases.Trajectory, error) {
	known, err := readback.Read(m.Problem, s)
	if err != nil {
		return nil, err
	}
	ph, tr := m.Phases[index], s.Phases[index]
	at := func(c curve) []float64 {
		values := make([]float64, len(times))
		for j, t := range times {
			values[j] = c(t)
		}
		return values
	}
	each := func(group phases.Named[[]float64], curveOf func(name string) curve) (sampled phases.Named[[]float64]) {
		for _, series := range group {
			sampled.Add(series.Name, at(curveOf(series.Name)))
		}
		return sampled
	}
	out := &phases.Trajectory{
		Name: tr.Name, T: slices.Clone(times), Discrete: tr.Discrete, TimeName: tr.TimeName,
		States: each(tr.States, tr.Curve), Controls: each(tr.Controls, tr.Curve), Algebraics: each(tr.Algebraics, tr.Curve),
		Costates:  each(tr.Costates, tr.CostateCurve),
		Integrals: slices.Clone(tr.Integrals), Limits: slices.Clone(tr.Limits),
	}
	if tr.Discrete {
		out.Lets = each(tr.Lets, func(name string) curve { return held(tr.T, tr.Lets.Get(name)) })
		if len(tr.Hamiltonian) > 0 {
			out.Hamiltonian = at(held(tr.T, tr.Hamiltonian))
		}
		return out, nil
	}

	inputs, columns := []expr.Expr{ph.Source.Time.Expr}, [][]float64{times}
	series := slices.Concat(out.States, out.Controls, out.Algebraics)
	for i, v := range ph.Variables() {
		values, ok := model.Near(series, i, v.Name).Lookup(v.Name)
		if v.Role == model.RoleDelayed {
			continue
		}
		if !ok {
			values = at(rateCurve(tr, v.Name))
		}
		inputs, columns = append(inputs, v.Expr), append(columns, values)
	}
	for _, o := range readback.Delays(ph.Source) {
		delayed, err := known.Delayed(ph.Source, o, readback.CurvesOf(s))
		if err != nil {
			return nil, err
		}
		inputs, columns = append(inputs, o.Expr), append(columns, at(delayed))
	}
	h := expr.Number(m.Sign()).Mul(runningCost(m, ph, s))
	for i, state := range ph.States {
		if values, ok := model.Near(out.Costates, i, state.Name).Lookup(state.Name); ok {
			costate := expr.Symbol("costate")
			inputs, columns, h = append(inputs, costate), append(columns, values), h.Add(costate.Mul(state.Dynamics))
		}
	}
	outputs := []expr.Expr{h}
	for _, let := range ph.Source.Lets {
		outputs = append(outputs, let.Expr)
	}
	f, err := known.Function(inputs, outputs)
	if err != nil {
		return nil, err
	}
	results := f.Over(columns)
	if len(tr.Hamiltonian) > 0 {
		out.Hamiltonian = results[0]
	}
	for i, let := range ph.Source.Lets {
		out.Lets.Add(let.Name, results[1+i])
	}
	return out, nil
}

// runningCost returns the integrands, each at the price that the optimum puts on its integral.
func runningCost(m *model.Model, ph *model.Phase, s *phases.Solution) expr.Expr {
	cost := expr.Number(0)
	if ph.RunningCost.Given() {
		cost = ph.RunningCost
	}
	for _, i := range ph.Unknowns {
		integral := ph.Source.Integrals[i]
		cost = cost.Add(integral.Integrand.Mul(expr.Num(m.Sign() * s.Multipliers.Get(ph.Qualify(integral.Name)))))
	}
	return cost
}

// held returns a series as a curve that keeps each value until the next time.
func held(times, values []float64) curve {
	return (&phases.Trajectory{T: times, States: phases.Named[[]float64]{{Value: values}}}).Curve("")
}

// rateCurve returns the rate of a control with a rate limit, which has polynomials but no series.
func rateCurve(tr *phases.Trajectory, name string) curve {
	with := *tr
	with.Controls = phases.Named[[]float64]{{Name: name, Value: make([]float64, len(tr.T))}}
	return with.Curve(name)
}
