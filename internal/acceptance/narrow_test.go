package acceptance

import (
	"fmt"
	"math"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
)

// Pulses of unit area in z, which is a distance in widths.
var pulses = map[string]string{
	"rational":  "16/(5*pi)/(1 + z^2)^4",
	"parabolic": "0.75*max(0, 1 - z^2)",
	"box":       "if(abs(z) < 0.5, 1, 0)",
	"bell":      "exp(-z^2)/sqrt(pi)",
	"table":     "spike(z)",
}

const spikeTable = `tables.spike = { axes = [[-1e9, -1, 0, 1, 1e9]], values = [0, 0, 1, 0, 0], method = "linear" }`

// kicked is a problem in which a pulse in time adds 1 to x. The control then takes half of that back, and the least cost
// is 1/2.
func kicked(pulse string) string {
	return fmt.Sprintf(`minimize = "J + x.final^2"
time.final = 100
let.z = "(t - 41.3517)/0.001"
states.x = { rate = "u + 1000*%s + 0.01*cos(0.02*pi*t)", initial = 0 }
controls.u = {}
integrals.J = "100*u^2"
%s`, pulse, spikeTable)
}

func TestAPulseInTimeIsFound(t *testing.T) {
	for name, pulse := range pulses {
		for _, options := range []ocnlp.Options{{}, {Method: "lgl"}, {Method: "shooting"}, {Backend: "ddp"}} {
			t.Run(name+"/"+options.Method+options.Backend, func(t *testing.T) { solvesTo(t, 0.5, 2e-5, kicked(pulse), options) })
		}
	}
}

func TestAFixedMeshWarnsOfAPulseAndSimulationFindsIt(t *testing.T) {
	for name, pulse := range pulses {
		t.Run(name, func(t *testing.T) {
			problem, s := solveInline(t, kicked(pulse), ocnlp.Options{NoRefine: true})
			if !mentions(s.Warnings, "narrow feature between the points of the mesh, near t = 41.35") {
				t.Errorf("the warnings are %q", s.Warnings)
			}
			x := simulateSolution(t, problem, s).Phases[0].States.Get("x")
			wantClose(t, "the simulated end", x[len(x)-1], 1, 1e-5)
		})
	}
}

// train is the least time over 10 km under a speed limit.
func train(limit string) string {
	return fmt.Sprintf(`minimize = "t.final"
states.s = { rate = "v", initial = 0, final = 10000 }
states.v = { rate = "a", initial = 0, final = 0, min = 0 }
controls.a = { min = -2, max = 2 }
path.limit = "v <= %s"
`, limit)
}

func TestAFixedMeshWarnsOfAZoneAndSimulationFindsIt(t *testing.T) {
	for _, limit := range []string{"if(4130 < s < 4131, 5, 25)", "25 - 20*exp(-((s - 4130)/0.1)^2)"} {
		problem, s := attemptInline(t, train(limit), ocnlp.Options{NoRefine: true})
		if !mentions(s.Warnings, "limit is violated between the points of the mesh, near t = 17") {
			t.Errorf("under %s the warnings are %q", limit, s.Warnings)
		}
		wantText(t, simulateSolution(t, problem, s).Verdict, `path constraint limit is violated by a relative \S+, most of all near t = 17`)
	}
}

// The way round a disc is two tangents and an arc. It is longer than the straight line by about h²/2·(1/a + 1/b), where h
// is how far the disc reaches across that line, and a and b are its distances from the ends.
func TestATinyObstacleIsAvoided(t *testing.T) {
	s := solvesTo(t, 2000+0.25*0.25/2*(1.0/1303+1.0/697), 3e-5, `minimize = "t.final"
states.x = { rate = "cos(a)", initial = 0, final = 2000 }
states.y = { rate = "sin(a)", initial = 0, final = 0 }
controls.a = {}
path.clear = "(x - 1303)^2 + (y - 0.05)^2 >= 0.3^2"`, ocnlp.Options{MeshTolerance: 1e-8}) // the detour is 3e-8 of the way
	if y := s.Phases[0].Curve("y")(1303); y > -0.24 {
		t.Errorf("it passes the disc at y = %g", y)
	}
}

func TestAFeatureOfAStateIsFollowed(t *testing.T) {
	for name, pulse := range pulses {
		for _, method := range []string{"lgr", "lgl"} {
			// Melting takes the heat of 900 for each degree, and the latent heat, at the full power.
			t.Run(name+"/"+method, func(t *testing.T) {
				solvesTo(t, (900*970+4e5)/2000, 5e-3, fmt.Sprintf(`minimize = "t.final"
let.z = "(T - 933)/0.2"
states.T = { rate = "P/(900 + 4e5/0.2*%s)", initial = 300, final = 1270 }
controls.P = { min = 0, max = 2000 }
%s`, pulse, spikeTable), ocnlp.Options{Method: method})
			})
		}
	}
}

// At the speed of the rest this bell would take a ten-millionth of the time, and yet it takes a third.
func TestADipOfARateCountsByItsDelay(t *testing.T) {
	const text = `minimize = "t.final"
states.T = { rate = "P/(900 + 4e5/(1e-4*sqrt(pi))*exp(-((T - 3.3)/1e-4)^2))", initial = -600, final = 370 }
controls.P = { min = 0, max = 2000 }`
	solvesTo(t, 636.5, 5e-3, text, ocnlp.Options{})
	problem, s := solveInline(t, text, ocnlp.Options{NoRefine: true})
	if drift := simulateSolution(t, problem, s).Drift; !mentions(s.Warnings, "narrow feature") || drift < 0.5 {
		t.Errorf("on a fixed mesh the drift is %g, and the warnings are %q", drift, s.Warnings)
	}
}

// Braking from 25 to 5 and back costs 8 s, and a metre at 5 costs 0.16 s, on top of 412.5 s.
func TestATrainSlowsForAShortZone(t *testing.T) {
	for limit, want := range map[string]float64{
		"25 - 20/cosh((s - 4130)/0.05)^2": 420.5,
		"if(abs(s - 4130) < 1, 5, 25)":    420.82,
	} {
		t.Run(limit, func(t *testing.T) { solvesTo(t, want, 2e-3, train(limit), ocnlp.Options{}) })
	}
}

// Without the pulse, no control within its bounds reaches the end.
func TestAMissedPulseDoesNotMakeAProblemInfeasible(t *testing.T) {
	text := steering{state: `rate = "u + 1e5*` + pulses["rational"] + `", initial = 0, final = 1.5`, control: unitBox, more: `let.z = "(t - 0.4137)*1e5"`}
	solvesTo(t, 0.25, 1e-5, text.String(), ocnlp.Options{})
}

// The state cannot pass the wall, so it must stop short of it.
func TestNoSolvedAnswerJumpsAThinWall(t *testing.T) {
	text := steering{objective: `minimize = "J + (x.final - 1)^2"`, state: freeEnd, more: `path.wall = "exp(-((x - 0.3137)/1e-4)^2) <= 0.5"`}
	s, err := attemptText(t.Context(), t, text.String(), ocnlp.Options{MaxIterations: 400})
	if err != nil {
		t.Fatal(err)
	}
	wall := 0.3137 - 1e-4*math.Sqrt(math.Ln2)
	if want := wall*wall + (1-wall)*(1-wall); s.Status == backends.Solved && math.Abs(s.Objective-want) > 1e-5 || s.Status == backends.Infeasible {
		t.Errorf("it ended as %s at %.8g, and the optimum is %.8g", s.Status, s.Objective, want)
	}
}
