package main

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/num/rk"
)

func must(e experiment, err error) experiment {
	if err != nil {
		panic(err)
	}
	return e
}

func TestTheSchemesThatAreTimedAgree(t *testing.T) {
	for _, e := range []experiment{must(chain(4, false)), must(chain(4, true)), must(bioreactor(false)), must(bioreactor(true))} {
		var want [][]float64
		for _, scheme := range schemes {
			trial := e.trial(scheme)
			if failure := trial.Run(trial.batch); failure != nil || len(trial.batch.Hessian) == 0 {
				t.Fatalf("%v gives no Hessian: %v", scheme, failure)
			}
			if want == nil {
				want = trial.batch.Hessian
			}
			for k, column := range trial.batch.Hessian {
				if !floats.EqualApprox(column, want[k], 1e-10) {
					t.Errorf("%v has %g for entry %d, want %g", scheme, column[0], k, want[k][0])
				}
			}
			// The count takes in the runtime's own rare allocations, which the mean of several runs rounds away.
			if allocations := testing.AllocsPerRun(10, func() { trial.Run(trial.batch) }); allocations > 0 {
				t.Errorf("%v allocates %g times in a run", scheme, allocations)
			}
		}
	}
}

func TestThreeSweepMemoryDoesNotGrowWithTheDirections(t *testing.T) {
	few, many := must(chain(5, true)), must(chain(5, false))
	// Table 2 of the paper: a state and an adjoint, here for each of four stages.
	want := 2 * many.system.States * 4 * 8
	if a, b := few.bytesPerStep(rk.ThreeSweep), many.bytesPerStep(rk.ThreeSweep); a != want || b != want {
		t.Errorf("a step takes %d bytes with 3 directions and %d with 27, want %d", a, b, want)
	}
	if a, b := few.bytesPerStep(rk.Symmetric), many.bytesPerStep(rk.Symmetric); b < 5*a {
		t.Errorf("a step of the forward-backward scheme takes %d and %d bytes, which does not show its sensitivities", a, b)
	}
}

func BenchmarkChain(b *testing.B) {
	for _, scheme := range schemes {
		b.Run(scheme.String(), func(b *testing.B) {
			trial := must(chain(6, false)).trial(scheme)
			for b.Loop() {
				trial.Run(trial.batch)
			}
		})
	}
}
