package acceptance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
)

// draw is the random units of one instance of a textbook problem.
type draw struct {
	*rand.Rand
	length, time, speed, acceleration float64
}

func (u draw) decades(from, to float64) float64 { return math.Pow(10, from+(to-from)*u.Float64()) }

func (u draw) restToRest() string {
	return fmt.Sprintf("states.x = { rate = \"v\", initial = 0, final = %g }\nstates.v = { rate = \"u\", initial = 0, final = 0 }\n", u.length)
}

func (u draw) leastFuel(cost string) (string, float64) {
	up, down := u.acceleration*u.decades(0.7, 2.5), u.acceleration*u.decades(0.7, 2.5)
	burn := (1/up + 1/down) / 2
	coast := (u.time - math.Sqrt(u.time*u.time-4*burn*u.length)) / (2 * burn)
	return fmt.Sprintf("%s\ntime.final = %g\n%scontrols.u = { min = %g, max = %g }", cost, u.time, u.restToRest(), -down, up), 2 * coast
}

// textbook gives the text of each problem, with no guess or scale, and its optimum in closed form.
var textbook = map[string]func(u draw) (string, float64){
	"least time, with unequal bounds": func(u draw) (string, float64) {
		up, down := u.acceleration*u.decades(-1, 1), u.acceleration*u.decades(-1, 1)
		return fmt.Sprintf("minimize = \"t.final\"\ntime.final.max = %g\n%scontrols.u = { min = %g, max = %g }", 10*u.time, u.restToRest(), -down, up),
			math.Sqrt(2 * u.length * (1/up + 1/down))
	},
	"least time, with a limit on a vector": func(u draw) (string, float64) {
		return fmt.Sprintf(`minimize = "t.final"
states.r = { size = 2, rate = "v", initial = 0, final = [%g, %g] }
states.v = { size = 2, rate = "u", initial = 0, final = 0 }
controls.u = { size = 2 }
path.thrust = "dot(u, u) <= %g^2"`, 0.6*u.length, -0.8*u.length, u.acceleration), 2 * u.time
	},
	"least energy, as a state": func(u draw) (string, float64) {
		weight := u.decades(-3, 4)
		return fmt.Sprintf("minimize = \"c.final\"\ntime.final = %g\n%sstates.c = { rate = \"%g*u^2\", initial = 0 }\ncontrols.u = {}",
			u.time, u.restToRest(), weight/u.acceleration/u.speed), 12 * weight
	},
	"least energy, through an algebraic": func(u draw) (string, float64) {
		return fmt.Sprintf(`minimize = "J"
time.final = %g
states.x = { rate = "v", initial = 0, final = %g }
states.v = { rate = "%[3]g*sinh(z/%[4]g)", initial = 0, final = 0 }
algebraics.z = { equation = "sinh(z/%[4]g) == u/%[3]g" }
controls.u = {}
integrals.J = "u^2"`, u.time, u.length, u.acceleration, u.decades(-4, 5)), 12 * u.acceleration * u.speed
	},
	"least fuel": func(u draw) (string, float64) { return u.leastFuel("minimize = \"J\"\nintegrals.J = \"abs(u)\"") },
	"least fuel, as a state": func(u draw) (string, float64) {
		return u.leastFuel("minimize = \"c.final\"\nstates.c = { rate = \"abs(u)\", initial = 0 }")
	},
	"a soft limit on the speed": func(u draw) (string, float64) {
		most := 1.1 + 0.35*u.Float64()
		return fmt.Sprintf(`minimize = "J"
time.final = %g
%scontrols.u = {}
controls.s = { min = 0 }
path.speed = "v <= %g + s"
integrals.J = "u^2 + %g*s"`, u.time, u.restToRest(), most*u.speed, u.decades(5, 9)*u.acceleration/u.time),
			16 * most * most * most / (9 * (most - 1)) * u.acceleration * u.speed
	},
	"a singular arc": func(u draw) (string, float64) {
		up, down, end := u.speed*u.decades(0.4, 1.5), u.speed*u.decades(0.4, 1.5), u.Float64()*u.length
		return steering{
			time: fmt.Sprint("final = ", u.time), state: fmt.Sprintf(`rate = "u", initial = %g, final = %g`, u.length, end),
			control: fmt.Sprintf("min = %g, max = %g", -down, up), cost: "x^2",
		}.String(), (u.length*u.length*u.length/down + end*end*end/up) / 3
	},
	"refraction, in two phases": func(u draw) (string, float64) {
		index, first := u.decades(0, 0.5), 0.2+u.Float64()
		second := math.Asin(math.Sin(first) / index)
		return fmt.Sprintf(`minimize = "t.final"
states.x = { rate = "c*sin(a)", initial = 0, final = %g }
states.y = { rate = "c*cos(a)", initial = 0, final = %g }
controls.a = { min = -1.5, max = 1.5 }
phases.air = { let.c = "%g", states.y.final = %g }
phases.glass = { let.c = "%g" }`, u.length*(math.Tan(first)+math.Tan(second)), 2*u.length, u.speed, u.length, u.speed/index),
			u.time * (1/math.Cos(first) + index/math.Cos(second))
	},
}

func TestTextbookProblemsInRandomUnits(t *testing.T) {
	const instances, fewIterations = 12, 300
	for name, instance := range textbook {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := draw{Rand: rand.New(rand.NewPCG(1, 2))}
			for range instances {
				u.length, u.time = u.decades(-3, 4), u.decades(-2, 3)
				u.speed, u.acceleration = u.length/u.time, u.length/u.time/u.time
				text, want := instance(u)
				if s := solvesTo(t, want, 3e-6*want, text, ocnlp.Options{Backend: "newton"}); s.Iterations > fewIterations || t.Failed() {
					t.Fatalf("%d iterations on\n%s", s.Iterations, text)
				}
			}
		})
	}
}

func TestASteepPenaltyHidesNoError(t *testing.T) {
	for _, weight := range []float64{1e6, 1e8, 1e10} {
		solvesTo(t, math.Sqrt(3), 4e-6, fmt.Sprintf(`minimize = "t.final + %g*((x.final - 1)^2 + v.final^2)"
time.final = { min = 0.1, max = 10 }
states.x = { rate = "v", initial = 0 }
states.v = { rate = "u", initial = 0 }
controls.u = { min = -1, max = 2 }`, weight), ocnlp.Options{})
	}
}

// leastTimeTo is the double integrator that comes to rest at x = 1 in √3, if its objective and the rest hold it to that.
func leastTimeTo(penalty, end, rest string) string {
	return fmt.Sprintf(`minimize = "t.final + %s"
time.final = { min = 0.1, max = 10 }
states.x = { rate = "v", initial = 0, final = { %s } }
states.v = { rate = "u", initial = 0, final = 0 }
controls.u = { min = -1, max = 2 }
%s`, penalty, end, rest)
}

func TestASteepLinearPenaltyHidesNoError(t *testing.T) {
	for _, weight := range []string{"1e6", "1e9", "1e12"} {
		for _, text := range []string{
			leastTimeTo(weight+"*s", "min = 0", "parameters.s = { min = 0 }\nevents.there = \"x.final >= 1 - s\""),
			leastTimeTo(weight+"*(1 - x.final)", "max = 1", ""),
			leastTimeTo(weight+"*(1 - x.final)", "min = 1, max = 1", ""),
		} {
			solvesTo(t, math.Sqrt(3), 2e-6, text, ocnlp.Options{})
		}
		// Bryson and Denham's problem, with a soft limit.
		solvesTo(t, 4, 4e-6, steering{
			state: `rate = "v", initial = 0, final = 0`, cost: "u^2/2 + " + weight + "*max(0, x - 1/9)",
			more: `states.v = { rate = "u", initial = 1, final = -1 }`,
		}.String(), ocnlp.Options{})
	}
}

// The first mesh suggests a jump of the control just before the state reaches its limit, and the next puts a mesh point there.
func TestAMeshPointDoesNotHoldAJunctionInTheWrongPlace(t *testing.T) {
	const text = `minimize = "J + 166.516*s"
time.final = 10
states.x = { rate = "(1 - y^2)*x - y + u", initial = 0 }
states.y = { rate = "x", initial = 1 }
controls.u = { min = -1, max = 1 }
parameters.s = { min = 0 }
path.floor = "x + s >= -0.1135415"
integrals.J = "x^2 + y^2 + u^2"`
	fine := endsAs(t, backends.Solved, text, ocnlp.Options{Intervals: 2000, Points: 3, NoRefine: true, Tolerance: 1e-10})
	solvesTo(t, fine.Objective, 1e-6*fine.Objective, text, ocnlp.Options{})
}

func TestALiftedPenaltyReportsTheOriginalObjective(t *testing.T) {
	solvesTo(t, 1, 1e-6, steering{objective: `minimize = "J + 1e8*abs(x.final - 1)"`, state: freeEnd}.String(), ocnlp.Options{})
	solvesTo(t, 0.5+math.Sin(2)/4, 1e-6, steering{state: freeEnd, cost: "u^2 + 1e8*abs(x - sin(t))"}.String(), ocnlp.Options{})
}

func TestAnObjectiveDwarfedByOneTermIsNotCalledSolved(t *testing.T) {
	s := endsAs(t, backends.Acceptable, leastTimeTo("1e8*(1 - x.final)", "min = 0", `events.short = "x.final <= 1"`), ocnlp.Options{})
	if !mentions([]string{s.Message}, "steep") {
		t.Errorf("the message is %q", s.Message)
	}
}

// regulator is the double integrator that starts at rest, an offset away from its target.
func regulator(target, offset float64, control, penalty, more string) string {
	return steering{
		time: "final = 5", state: fmt.Sprintf(`rate = "v", initial = %v`, target+offset), control: control,
		cost: fmt.Sprintf("(x - %v)^2 + v^2 + 0.1*u^2 + %s", target, penalty),
		more: `states.v = { rate = "u", initial = 0 }` + "\n" + more,
	}.String()
}

// A controller that has all but reached its target pays next to nothing, and its penalties hold.
func TestARegulatorNearRestIsSolved(t *testing.T) {
	for _, penalty := range []string{"abs(u)", "1e4*abs(u)", "max(0, x - 2)", "1e4*max(0, x - 2)"} {
		for _, offset := range []float64{0, 1e-8, 1e-4} {
			const idle = 5 // the cost of doing nothing, over the square of the offset
			solvesTo(t, 0, idle*offset*offset+1e-8, regulator(1, offset, unitBox, penalty, ""), ocnlp.Options{})
		}
	}
}

func TestARegulatorAtRestUnderASoftLimitIsSolved(t *testing.T) {
	solvesTo(t, 0, 1e-12, regulator(0, 0, "", "s", "controls.s = { min = 0 }\npath.soft = \"x <= 2 + s\""), ocnlp.Options{})
}

func TestANearImpulseHidesNoError(t *testing.T) {
	for _, most := range []float64{1e4, 1e6, 1e8} {
		text, want := fmt.Sprintf(`minimize = "J"
time.final = 1
states.x = { rate = "v", initial = 0, final = 1 }
states.v = { rate = "u", initial = 0, final = 0 }
controls.u = { min = %g, max = %g }
integrals.J = "abs(u)"`, -most, most), 4/(1+math.Sqrt(1-4/most))
		solvesTo(t, want, 2e-6*want, text, ocnlp.Options{})
	}
}

func TestAnImpulseIsNotCalledSolved(t *testing.T) {
	s := endsAs(t, backends.MeshLimit, steering{state: `rate = "u", initial = 1, final = 0`, cost: "(x - 0.5)^2"}.String(), ocnlp.Options{})
	if !mentions([]string{s.Message}, "impulse") {
		t.Errorf("the message is %q", s.Message)
	}
}

// From so long a time the solver comes down to a curve that goes back up to the starting height.
func TestATimeGuessedFarTooLong(t *testing.T) {
	const gravity, radius = 2.11, 0.002
	for _, angle := range []float64{3.8, 4, 4.2, 4.4} {
		solvesTo(t, angle*math.Sqrt(radius/gravity), 1e-6, fmt.Sprintf(`minimize = "t.final"
states.x = { rate = "v*sin(a)", initial = 0, final = %g }
states.y = { rate = "-v*cos(a)", initial = 0, final = %g }
states.v = { rate = "%g*cos(a)", initial = 0 }
controls.a = { min = 0, max = 3.14 }`, radius*(angle-math.Sin(angle)), radius*(math.Cos(angle)-1), gravity), ocnlp.Options{})
	}
}
