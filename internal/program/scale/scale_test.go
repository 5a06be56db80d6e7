package scale

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// scalesOf returns the scales of a problem of one phase, which lasts 1 and minimizes J.
func scalesOf(t *testing.T, format string, args ...any) *Scales {
	t.Helper()
	problem, err := problemfile.Read(&phases.Source{Text: "minimize = 'J'\ntime.final = 1\n" + fmt.Sprintf(format, args...)})
	if err != nil {
		t.Fatal(err)
	}
	m, err := model.Compile(problem, ad.Method{})
	if err != nil {
		t.Fatal(err)
	}
	in, err := m.Bind(nil)
	if err != nil {
		t.Fatal(err)
	}
	midpoints := Quadrature{Positions: []float64{0.125, 0.375, 0.625, 0.875}, Weights: []float64{0.25, 0.25, 0.25, 0.25}, Length: 1}
	return Estimate(in, []Quadrature{midpoints}, guess.Default(in))
}

const move = `states.x = { rate = "v", initial = %v, final = %v }
states.v = { rate = "u", initial = %v, final = 0 }
controls.u.guess = %v
integrals.J = "u^2"`

func TestReconcileIsContinuousAndNeverNegligible(t *testing.T) {
	before := reconcile(0, 1, negligible)
	for value := 1e-20; value < 10; value *= 1.1 {
		got := reconcile(value, 1, negligible)
		if !near(got, before, 1.25) || got < 0.99*negligible {
			t.Fatalf("it goes from %g to %g at %g", before, got, value)
		}
		before = got
	}
}

func TestATinyValueIsSizedAsZero(t *testing.T) {
	want := scalesOf(t, move, 0.0, 1.0, 0.0, 0.0)
	for _, tiny := range []float64{1e-300, 1e-16, -1e-11, 1e-8} {
		if got := scalesOf(t, move, tiny, 1.0, tiny, tiny); !slices.Equal(got.Variables[0], want.Variables[0]) || got.Objective != want.Objective {
			t.Errorf("with %g the sizes are %v and %g, want %v and %g", tiny, got.Variables, got.Objective, want.Variables, want.Objective)
		}
	}
}

func TestSizesFollowTheUnits(t *testing.T) {
	want := scalesOf(t, move, 0.0, 1.0, 0.0, 0.0).Variables[0]
	for _, unit := range []float64{0x1p-40, 0x1p30} {
		for i, got := range scalesOf(t, move, 0.0, unit, 0.0, 0.0).Variables[0] {
			if got != unit*want[i] {
				t.Errorf("variable %d has the size %g, want %g", i, got, unit*want[i])
			}
		}
	}
}

func TestAnOffsetIsTakenOut(t *testing.T) {
	s := scalesOf(t, move, 5e5, 5e5+1, 0.0, 0.0)
	if size, offset := s.Variables[0][0], s.Offset(0, 0); size > spreadFactor || math.Abs(offset-5e5) > size {
		t.Errorf("the size is %g and the offset %g", size, offset)
	}
}

func TestTheOrderOfEntriesChangesNoSize(t *testing.T) {
	const x, v = "states.x = { rate = 'v', initial = 0 }\n", "states.v = { rate = '300*u - x', initial = 0 }\n"
	const rest = "controls.u = {}\nintegrals.J = '(x - 70)^2 + u^2'"
	a, b := scalesOf(t, x+v+rest).Variables[0], scalesOf(t, v+x+rest).Variables[0]
	if a[0] != b[1] || a[1] != b[0] || a[2] != b[2] || !near(a[0], 70, 8) {
		t.Errorf("the sizes are %v, and in the other order %v", a, b)
	}
}

func TestRoundingIsNoGradient(t *testing.T) {
	s := scalesOf(t, "states.x = { rate = 'a', initial = 0 }\ncontrols.a.guess = [0.1, 1]\nintegrals.J = 'exp(a)*exp(-a)'")
	if !near(s.Gradient, 1, 2) {
		t.Errorf("an objective that is always 1 has the size %g", s.Gradient)
	}
}
