package acceptance

import (
	"fmt"
	"math"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
)

// fullThrust is a move of 3 from a speed of 1/2 to rest, in the least time, under an equation for the thrust.
func fullThrust(equation string) string {
	return fmt.Sprintf(`minimize = "t.final"
constants.a = 2
states.x = { rate = "v", initial = 0, final = 3 }
states.v = { rate = "u", initial = 0.5, final = 0 }
controls.u = {}
path.full = "%s"
`, equation)
}

// fullThrustTime is its closed form, for the rates at which it can speed up and slow down.
func fullThrustTime(up, down float64) float64 {
	top := math.Sqrt((6 + 0.25/up) / (1/up + 1/down))
	return (top-0.5)/up + top/down
}

func TestAnEquationInOneControlListsItsValues(t *testing.T) {
	for equation, want := range map[string]float64{
		"u^2 == 1":             fullThrustTime(1, 1),
		"abs(u) == a":          fullThrustTime(2, 2),
		"(u - 1)*(u + a) == 0": fullThrustTime(1, 2),
		"u^3 == u":             fullThrustTime(1, 1),
	} {
		if s := solvesTo(t, want, 1e-7, fullThrust(equation), ocnlp.Options{}); !mentions(s.Notes, "full leaves u only the values") {
			t.Errorf("under %s the notes are %q", equation, s.Notes)
		}
	}
}

func TestSensitivitiesPassThroughImpliedValues(t *testing.T) {
	s := solvesTo(t, fullThrustTime(2, 2), 1e-7, fullThrust("u^2 == a^2"), ocnlp.Options{})
	const h = 1e-5
	got := s.Sensitivities.Get("a")
	if want := (fullThrustTime(2+h, 2+h) - fullThrustTime(2-h, 2-h)) / (2 * h); !(math.Abs(got-want) < 1e-6) {
		t.Errorf("the sensitivity is %g, want %g", got, want)
	}
}

// Full thrust and then full braking would do, but no search that starts on one branch finds the other.
func TestAConflictOnOneBranchOfAnEquationIsNoProof(t *testing.T) {
	s := endsAs(t, backends.Failed, fullThrust("u^2 == 1 + x/10"), ocnlp.Options{Backend: "newton"})
	wantText(t, s.Message, "full may have several solutions for u")
}
