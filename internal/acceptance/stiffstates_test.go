package acceptance

import (
	"fmt"
	"math"
	"testing"

	"github.com/ocnlp/ocnlp"
)

// The barrier holds a control off its limit by more as the mesh gets finer, and a stiff state copies that. The answer is
// x = u = sin(7t), with the limit's multiplier in the cost.
func TestAStiffStateAtAJunctionNeedsNoFineMesh(t *testing.T) {
	for _, stiffness := range []float64{3e4, 1e6, 1e8} {
		s := solvesTo(t, 1, 1e-6, fmt.Sprintf(`minimize = "J"
time.final = 1
let.y = "x - sin(7*t)"
let.v = "u - sin(7*t)"
states.x = { rate = "7*cos(7*t) + %g*(v - y)", initial = 0 }
controls.u = {}
integrals.J = "1 + y^2/2 + v^2/2 - 4*max(0, (t - 0.4)*(0.66 - t))*v"
path.mixed = "v <= 3*max(0, (t - 0.4)*(t - 0.66))"`, stiffness), ocnlp.Options{})
		if points := len(s.Phases[0].T); points > 500 {
			t.Errorf("the stiffness %g took %d points", stiffness, points)
		}
	}
}

// A layer is resolved though it is too brief to matter to the objective, and in few meshes.
func TestTheLayerOfAStiffStateIsResolved(t *testing.T) {
	for _, stiffness := range []float64{1e4, 1e6, 1e8} {
		s := solvesTo(t, 1, 1e-6, fmt.Sprintf(`minimize = "J"
time.final = 1
states.x = { rate = "%g*(u - x)", initial = 0 }
controls.u = {}
integrals.J = "1 + (u - 1)^2"`, stiffness), ocnlp.Options{})
		x := s.Phases[0].Curve("x")
		for age := 0.01; age < 1000; age *= 1.3 {
			if got, want := x(age/stiffness), 1-math.Exp(-age); math.Abs(got-want) > 5e-4 {
				t.Errorf("with the stiffness %g, x is %g after %g time constants, want %g", stiffness, got, age, want)
			}
		}
		if len(s.Rounds) > 3 {
			t.Errorf("the stiffness %g took %d meshes", stiffness, len(s.Rounds))
		}
	}
}

// Where the bound of a control meets a path that opposes it, both multipliers may have an impulse.
func TestAControlPinchedBetweenTwoLimits(t *testing.T) {
	m := manufacture(2228)
	solvesTo(t, m.horizon, 1e-6*m.horizon, m.String(), ocnlp.Options{})
}
