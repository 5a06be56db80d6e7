package ocnlp

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/derivs/bicomplex"
	"github.com/ocnlp/ocnlp/derivs/hyperdual"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/derivcheck"
	"github.com/ocnlp/ocnlp/internal/text/choices"
)

// DerivativeCheck is the comparison of one derivative method with the one that a [Solver] uses.
type DerivativeCheck struct {
	Method    string `json:"method"`
	Reference string `json:"reference"` // the solver's method
	// Agrees is false if the methods differ by more than the tolerance near most of the nudged guesses. The guess
	// itself does not count, since it often lies where there is no derivative, as for a norm at 0.
	Agrees bool `json:"agrees"`

	AtGuess DerivativeDifference `json:"at_guess"`
	Nearby  DerivativeDifference `json:"nearby"` // over the nudged guesses
}

// DerivativeDifference is the entry at which two methods differ most, in proportion to its tolerance.
type DerivativeDifference struct {
	Entry     string  `json:"entry"` // such as "d(v.rate)/d(h)" or "d²(objective)/d(x.final)d(p)"
	Time      float64 `json:"t"`     // NaN for the objective and the events
	Value     float64 `json:"value"`
	Reference float64 `json:"reference"`
	// Error is |Value - Reference|/(size + |Reference|), where size is that of the function itself, and at least 1.
	Error     float64 `json:"error"`
	Tolerance float64 `json:"tolerance"`
}

// CheckDerivatives compares the solver's derivative method with every other, plug-ins included. It takes the first
// and second derivatives of the dynamics, path constraints, integrands, events and objective, along the guess of a
// case and along three nudged ones.
//
// The finite differences use only the values of a custom function, so they find a slip in derivatives that were
// written by hand.
func (s *Solver) CheckDerivatives(c Case) (checks []DerivativeCheck, err error) {
	defer catchCustomPanic(&err)
	job, err := s.job(c)
	if err != nil {
		return nil, err
	}
	probes, err := newProbes(job)
	if err != nil {
		return nil, err
	}
	reference := s.model.Method()
	seen := []string{reference.Name()}
	for _, name := range slices.Concat(choices.Derivs.Names, namesOf(s.options.Plugins.Derivs)) {
		if slices.Contains(seen, name) {
			continue
		}
		seen = append(seen, name)
		other, err := s.options.Plugins.derivs(name)
		if err != nil {
			return nil, err
		}
		check, err := compareMethods(probes, reference, other)
		if err != nil {
			return nil, err
		}
		checks = append(checks, check)
	}
	return checks, nil
}

func compareMethods(probes []probe, reference, other derivs.Method) (DerivativeCheck, error) {
	var worst [1 + nudges]DerivativeDifference
	for _, p := range probes {
		if err := p.compare(reference, other, worst[:]); err != nil {
			return DerivativeCheck{}, err
		}
	}
	check := DerivativeCheck{Method: other.Name(), Reference: reference.Name(), AtGuess: worst[0]}
	misses := 0
	for _, d := range worst[1:] {
		check.Nearby.keepWorse(d)
		if d.Error > d.Tolerance {
			misses++
		}
	}
	check.Agrees = 2*misses < nudges
	return check, nil
}

func (d *DerivativeDifference) keepWorse(other DerivativeDifference) {
	if d.Entry == "" || other.Error/other.Tolerance > d.Error/d.Tolerance {
		*d = other
	}
}

// tolerances returns what two methods may differ by, in first and in second derivatives.
func tolerances(methods ...derivs.Method) (first, second float64) {
	for _, method := range methods {
		switch method.(type) {
		case ad.Method, hyperdual.Method, bicomplex.Method:
		default:
			return 1e-5, 1e-3
		}
	}
	return 1e-9, 1e-9
}

// compare keeps in worst the worst entry of the probe at each guess.
func (p probe) compare(reference, other derivs.Method, worst []DerivativeDifference) error {
	first, second := tolerances(reference, other)
	// Divided by its size, a function in large units does not pass the rounding of its differences off as an error.
	function := derivs.Function{Inputs: p.inputs, Outputs: []expr.Expr{p.output.Div(expr.Num(p.size))}}
	reference, other = &compiledOnce{Method: reference}, &compiledOnce{Method: other}
	for k, at := range p.points {
		report, err := derivcheck.Compare(derivcheck.Case{Function: function, Names: []string{p.name}, Batch: *at.batch}, reference, other)
		if err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
		keep := func(m derivcheck.Mismatch, tolerance float64) {
			if m.Name == "" {
				return
			}
			time := math.NaN()
			if at.times != nil {
				time = at.times[m.Point]
			}
			worst[k].keepWorse(DerivativeDifference{
				Entry: strings.Replace(m.Name, "weighted outputs", p.name, 1), Time: time,
				Value: m.Other * p.size, Reference: m.Reference * p.size, Error: m.Error, Tolerance: tolerance,
			})
		}
		keep(report.Jacobian, first)
		keep(report.Hessian, second)
		keep(report.Values, first)
	}
	return nil
}

// compiledOnce is a method that is only ever given one function.
type compiledOnce struct {
	derivs.Method
	program derivs.Program
}

func (m *compiledOnce) Compile(f derivs.Function) (_ derivs.Program, err error) {
	if m.program == nil {
		m.program, err = m.Method.Compile(f)
	}
	return m.program, err
}
