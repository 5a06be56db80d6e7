package rk_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/internal/num/rk"
)

// chain is a row of cells, each fed by the one before.
func chain(t *testing.T, states int) rk.System {
	s := rk.System{States: states, FirstAlgebraic: states, Time: states}
	var rates []expr.Expr
	inflow := expr.Number(1)
	for i := range states {
		x := expr.Symbol(fmt.Sprint("x", i))
		s.Inputs = append(s.Inputs, derivs.Input{Symbol: x})
		s.Directions = append(s.Directions, i)
		rates = append(rates, inflow.Sub(expr.Sin(x)))
		inflow = expr.Sin(x)
	}
	s.Inputs = append(s.Inputs, derivs.Input{Symbol: expr.Symbol("t"), Fixed: true})
	var err error
	s.Program, err = (ad.Method{}).Compile(derivs.Function{Inputs: s.Inputs, Outputs: rates})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// request asks for all derivatives of one trajectory, and returns the slice that holds every output.
func request(in *rk.Integrator, steps int) (*rk.Batch, []float64) {
	columns := func(values []float64) [][]float64 { return slices.Collect(slices.Chunk(values, 1)) }
	first := in.States + len(in.Sparsity().Jacobian)
	outputs := make([]float64, first+len(in.Sparsity().Hessian))
	b := &rk.Batch{Widths: []float64{1}, Steps: steps}
	b.Points = 1
	b.Inputs = columns(slices.Repeat([]float64{0.5}, len(in.Inputs)))
	b.Weights = b.Inputs[:in.States]
	b.Values = columns(outputs[:in.States])
	b.Jacobian = columns(outputs[in.States:first])
	b.Hessian = columns(outputs[first:])
	return b, outputs
}

// The stops fall all through the set-up and the sweeps.
func TestStoppedBatchEndsAtOnceAndSpoilsNoLaterOne(t *testing.T) {
	system := chain(t, 20)
	for name, tableau := range map[string]*rk.Tableau{"explicit": rk.RK4, "implicit": rk.Radau} {
		polls, last := 0, math.MaxInt
		system.Stop = func() bool {
			polls++
			return polls >= last
		}
		in := rk.New(system, tableau, rk.ThreeSweep, rk.Few)
		b, want := request(in, 3)
		if failure := in.NewWorkspace().Run(b); failure != nil {
			t.Fatal(name, failure)
		}
		all := polls
		for stop := 1; stop < all; stop += all / 23 {
			polls, last = 0, stop
			w := rk.New(system, tableau, rk.ThreeSweep, rk.Few).NewWorkspace()
			b, got := request(in, 3)
			failure := w.Run(b)
			isNumber := func(x float64) bool { return !math.IsNaN(x) }
			if failure == nil || failure.Fault != rk.Stopped || polls != stop || slices.ContainsFunc(got, isNumber) {
				t.Fatalf("%s, stopped at poll %d: went on to %d, and failed with %v", name, stop, polls, failure)
			}
			last = math.MaxInt
			if failure := w.Run(b); failure != nil || !slices.Equal(got, want) {
				t.Fatalf("%s: the batch after a stop at poll %d differs, and failed with %v", name, stop, failure)
			}
		}
	}
}

func TestBatchThatDoesNotFitIsRefused(t *testing.T) {
	defer memory.Assume(16 << 20)()
	var refusal error
	system := chain(t, 20)
	system.Refuse = func(err error) { refusal = err }
	in := rk.New(system, rk.Radau, rk.ThreeSweep, rk.Many)
	b, _ := request(in, 1000)
	failure := in.NewWorkspace().Run(b)
	if _, typed := errors.AsType[*memory.Error](refusal); !typed || failure == nil || failure.Explain("", 0) != refusal.Error() {
		t.Errorf("refused with %v, and failed with %v", refusal, failure)
	}
}
