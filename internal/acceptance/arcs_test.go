package acceptance

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/phases"
)

const leastTime = "minimize = \"t.final\"\n"

// planar brings a point from rest at the origin to rest at (3, 4).
func planar(thrust string) string {
	return `states.r = { size = 2, rate = "v", initial = 0, final = [3, 4] }
states.v = { size = 2, rate = "` + thrust + `", initial = 0, final = 0 }
`
}

// With sines of 4/5 and 3/5, Snell's law gives two legs of length 5.
const refraction = leastTime + `states.x = { rate = "c*cos(a)", initial = -3, final = 4 }
states.y = { rate = "c*sin(a)", initial = 0, final = 7 }
controls.a = {}
let.c = "if(x < 0, 4, 3)"
`

// The best is u = 2 for a share 0.275 of the time, and u = 0 for the rest.
var mixed = steering{state: `rate = "u^2", initial = 0, final = 1.1`, control: "min = 0, max = 2", cost: "u"}.String()

func TestSwitchTimesBecomeUnknowns(t *testing.T) {
	for name, c := range map[string]struct {
		text string
		want float64
	}{
		"a throttle times a signed direction": {`minimize = "J"
time.final = "8*pi"
states.x = { rate = "v", initial = 1, final = 0 }
states.v = { rate = "-x + u*d/4", initial = 0, final = 0 }
controls = { u = { min = 0, max = 1 }, d = { min = -1, max = 1 } }
integrals.J = "u"`, 16 * math.Asin(0.25)},
		"a throttle times a vector, from a full tank": {planar("u*d") + `maximize = "m.final"
time.final = 6.5
states.m = { rate = "-u", initial = 10, max = 10 }
controls = { u = { min = 0, max = 1 }, d = { size = 2 } }
path.ball = "dot(d, d) <= 1"`, 3.5 + math.Sqrt(6.5*6.5-20)},
		"an angle that flips": {leastTime + planar("2*[cos(a), sin(a)]") + "controls.a = {}", math.Sqrt(10)},
		"two angles that flip": {leastTime + `states.r = { size = 3, rate = "v", initial = 0, final = [1, 2, 2] }
states.v = { size = 3, rate = "[cos(a)*cos(b), sin(a)*cos(b), sin(b)]", initial = 0, final = 0 }
controls = { a = {}, b = {} }`, 2 * math.Sqrt(3)},
		"bang and singular": {steering{
			objective: `maximize = "J"`, time: "final = 5", state: `rate = "x*(1 - x) - u", initial = 0.25, final = 0.5`, control: "min = 0, max = 1", cost: "u",
		}.String(), (5 - math.Log(3)) / 4},
		"full thrust either way": {leastTime + `states.x = { rate = "v", initial = 0, final = 3 }
states.v = { rate = "u", initial = 0, final = 0 }
controls.u.guess = [1, -1]
path.full = "u^2 == 1"`, 2 * math.Sqrt(3)},
		"a mix of two values": {mixed, 0.55},
		"a short slow zone":   {train("if(4130 < s < 4160, 5, 25)"), 425.3},
		"a zone about a point": {
			steering{objective: leastTime, time: "guess = [0, 10]", state: `rate = "u*if((x - 5)^2 < 1e-4, 0.1, 1)", initial = 0, final = 10`, control: "min = 0, max = 1"}.String(), 10.18,
		},
		"a speed in stairs": {
			steering{objective: leastTime, time: "guess = [0, 3]", state: `rate = "u*(1 + floor(x))", initial = 0.5, final = 3.5`, control: "min = 0, max = 1"}.String(), 35.0 / 24,
		},
		"refraction": {refraction, 35.0 / 12},
		"a toll":     {steering{state: `rate = "u", initial = 0, final = 2`, cost: "u^2*if(x < 1, 1, 4)"}.String(), 9},
		// Moving for a time T costs 192/T³ + 4T, which is least at T = √12.
		"friction, with time to rest": {`minimize = "J"
time.final = 5
states.x = { rate = "v", initial = 0, final = 4 }
states.v = { rate = "F - 2*sign(v)", initial = 0, final = 0 }
controls.F = {}
integrals.J = "F^2"`, 16 * math.Sqrt(12) / 3},
		"the corner of a swamp": {strings.Replace(refraction, "if(x < 0, 4, 3)", "if(x < 1, if(y > 1, 0.1, 1), 1)", 1), math.Sqrt(17) + math.Sqrt(45)},
		"friction, out and back": {leastTime + `states.x = { rate = "v", initial = 0, final = 0 }
states.v = { rate = "F - 2*sign(v)", initial = 0, final = 0 }
controls.F = { min = -6, max = 6 }
phases.out.states.x.final = 4
phases.back = {}`, 2 * math.Sqrt(3)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := solvesTo(t, c.want, 1e-6*c.want, c.text, ocnlp.Options{Backend: "newton"})
			meshes := slices.CompactFunc(slices.Clone(s.Rounds), func(a, b phases.Round) bool { return a.Points == b.Points })
			if last := s.Rounds[len(s.Rounds)-1]; len(meshes) > 8 || last.Points > 250 {
				t.Errorf("it took %d rounds and %d points", len(s.Rounds), last.Points)
			}
			if text, err := json.Marshal(s); err != nil || strings.Contains(string(text), "∧") {
				t.Errorf("the result shows a phase or a constraint that the user did not write (%v)", err)
			}
		})
	}
}

// From rest to rest over d with a push of a and a brake of b, T = √(2d(1/a + 1/b)) and the switch is at T·b/(a + b).
func TestArcsAreJoinedIntoTheUsersPhase(t *testing.T) {
	problem, s := solveInline(t, leastTime+`constants = { d = 3, a = 1, b = 2 }
states.x = { rate = "v", initial = 0, final = "d" }
states.v = { rate = "u", initial = 0, final = 0 }
controls.u = { min = "-b", max = "a" }
integrals.effort = "u^2"`, ocnlp.Options{})
	if !mentions(s.Notes, "control-arcs") || len(s.Phases) != 1 {
		t.Fatalf("it has %d phases and the notes %q", len(s.Phases), s.Notes)
	}
	tr := s.Phases[0]
	wantClose(t, "the time", s.Objective, 3, 1e-7)
	wantClose(t, "the integral", tr.Integrals.Get("effort"), 6, 1e-7)
	wantClose(t, "dT/dd", s.Sensitivities.Get("d"), 0.5, 1e-6)
	wantClose(t, "dT/da", s.Sensitivities.Get("a"), -1, 1e-6)
	wantClose(t, "dT/db", s.Sensitivities.Get("b"), -0.25, 1e-6)
	wantClose(t, "the multiplier of x.final", s.Multipliers.Get("x.final"), -0.5, 1e-6)
	wantClose(t, "the total multiplier of u", tr.BoundTotals.Get("u"), 0.75, 1e-6)
	if limits := tr.Limits.Get("u"); limits.Min != -2 || limits.Max != 1 || !slices.IsSorted(tr.T) {
		t.Errorf("u has the limits %v at the times %v", limits, tr.T)
	}
	for _, at := range []float64{0.3, 1.999, 2.001, 2.9} {
		wantClose(t, "v", tr.Curve("v")(at), min(at, 6-2*at), 1e-7)
		wantClose(t, "u", tr.Curve("u")(at), -0.5+math.Copysign(1.5, 2-at), 1e-7)
		wantClose(t, "the costate of v", tr.CostateCurve("v")(at), at/2-1, 1e-6)
	}
	if verdict := simulateSolution(t, problem, s).Verdict; strings.Contains(verdict, "violated") {
		t.Error(verdict)
	}
}

func TestAJumpThatCannotBeOptimisedIsNotSolved(t *testing.T) {
	s := endsAs(t, backends.Acceptable, refraction, ocnlp.Options{NoRefine: true})
	wantText(t, s.Message, `jumps where x < 0 switches.*End a phase there`)
}

func TestAHarmlessConditionRaisesNoDoubt(t *testing.T) {
	continuous := strings.Replace(refraction, "4, 3", "4, 4 - x/10", 1)
	fixed := endsAs(t, backends.Solved, continuous, ocnlp.Options{NoRefine: true, Intervals: 4})
	solvesTo(t, fixed.Objective, 1e-3, continuous, ocnlp.Options{})

	clock := steering{state: `rate = "u + if(c < 0.3, 1, 0)", initial = 0, final = 1`, more: `states.c = { rate = "1", initial = 0 }`}
	if s := solvesTo(t, 0.49, 2e-6, clock.String(), ocnlp.Options{}); mentions(s.Notes, "state-arcs") {
		t.Errorf("a jump at a fixed time drew %q", s.Notes)
	}
}

// The state goes straight to the corner of its limit, whichever side of the step that lies on.
func TestALimitHoldsOnBothSidesOfAStepInTime(t *testing.T) {
	for limit, want := range map[string]float64{
		"x >= if(t >= 2.1, 1, -5)":              1 / 2.1,
		"x >= if(1.3 < t < 2.1, 1, -5)":         1/1.3 + 1/1.9,
		"-1 <= x - if(1 < t <= 2, 1.5, 0) <= 1": 0.375,
		"x <= if(1.3 <= t <= 2.1, -1, 5)":       1/1.3 + 1/1.9,
	} {
		state := `rate = "u", initial = 0, final = 0`
		if strings.Contains(limit, "t >=") {
			state = freeEnd
		}
		text := steering{time: "final = 4", state: state, more: `path.limit = "` + limit + `"`}.String()
		solvesTo(t, want, 1e-6, text, ocnlp.Options{})
	}
}

// The guess lies on the sphere of the directions, where a step along the tangent breaks the constraint only a little.
func TestADirectionGuessedOnItsSphere(t *testing.T) {
	want := 2 * math.Sqrt(7)
	solvesTo(t, want, 2e-6*want, `minimize = "t.final"
states.r = { size = 3, rate = "v", initial = 0, final = [2, 3, 6] }
states.v = { size = 3, rate = "d", initial = 0, final = 0 }
controls.d = { size = 3, guess = [1, 0, 0] }
path.limit = "dot(d, d) == 1"`, ocnlp.Options{})
}
