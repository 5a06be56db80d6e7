package acceptance

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
)

var (
	manufacturedCount  = flag.Int("manufactured.count", 24, "how many problems with known answers to solve")
	manufacturedSeed   = flag.Uint64("manufactured.seed", 1, "the seed of the first of them; each next one adds 1")
	manufacturedMethod = flag.String("manufactured.method", "", "the method to solve them by")
)

// manufactured is a problem made from its answer. With y = x - X(t) and v = u - U(t) for chosen X, U and costates λ,
//
//	minimise    ∫ 1 + ½q·y² + ½r·v² + a(t)·y + b(t)·v dt + λ(T)·y(T)
//	such that   x' = X' + A·y + B·v,   g(t, x, u) ≤ 0
//	a = -λ' - Aᵀλ - ν·∂g/∂x,   b = -Bᵀλ - ν·∂g/∂u
//
// Each g is linear, and zero along the answer wherever its chosen multiplier ν ≥ 0 is not. So the answer meets the
// conditions of Pontryagin, which suffice since the problem is convex (Mangasarian), and the least cost is T.
type manufactured struct {
	*rand.Rand
	horizon float64
	traits  []string

	states   []manufacturedState
	controls []manufacturedControl
	ends     []string // the terms of the objective at the end
	lines    []string // of the file, besides those of the states and controls
}

type manufacturedState struct {
	curve, costate signal
	rate, linear   []string // the terms of x', and of a
	bounds         string
	fixed          bool // at the end
}

type manufacturedControl struct {
	curve  string
	linear []string // the terms of b
	bounds string
}

// signal is a function of time, with its text and that of its derivative.
type signal struct {
	at          func(t float64) float64
	text, slope string
}

func (m *manufactured) between(low, high float64) float64 { return low + (high-low)*m.Float64() }

func (m *manufactured) decades(low, high float64) float64 { return math.Pow(10, m.between(low, high)) }

func (m *manufactured) wave(size float64) signal {
	mean, swing, pace, phase := size*m.between(-1, 1), size*m.between(0.3, 1), m.between(2, 9)/m.horizon, m.between(0, 6)
	return signal{
		at:    func(t float64) float64 { return mean + swing*math.Sin(pace*t+phase) },
		text:  fmt.Sprintf("(%v + %v*sin(%v*t + %v))", mean, swing, pace, phase),
		slope: fmt.Sprintf("(%v*cos(%v*t + %v))", swing*pace, pace, phase),
	}
}

// arc returns the ends of a stretch inside the horizon, and a multiplier that is positive only there.
func (m *manufactured) arc() (from, to float64, multiplier string) {
	from = m.horizon * m.between(0.15, 0.55)
	to = from + m.horizon*m.between(0.1, 0.3)
	return from, to, fmt.Sprintf("(%v*max(0, (t - %v)*(%v - t)))", m.between(1, 8)/(to-from)/(to-from), from, to)
}

func (m *manufactured) note(format string, args ...any) {
	m.traits = append(m.traits, fmt.Sprintf(format, args...))
}

func manufacture(seed uint64) *manufactured {
	m := &manufactured{Rand: rand.New(rand.NewPCG(seed, 0))}
	m.horizon = m.decades(0, 1)
	m.states, m.controls = make([]manufacturedState, 2+m.IntN(2)), make([]manufacturedControl, 1+m.IntN(2))
	gains := make([]float64, len(m.states))
	for i := range gains {
		gains[i] = 1
	}
	stiff := -1
	if m.IntN(3) > 0 {
		stiff = m.IntN(len(gains))
		gains[stiff] = m.decades(0, 8)
		m.note("x%d has the stiffness %.2g", stiff, gains[stiff])
	}
	for i := range m.states {
		m.states[i] = manufacturedState{curve: m.wave(1), costate: m.wave(1 / gains[i]), fixed: i < len(m.controls) && i != stiff && m.IntN(2) == 0}
	}
	for j := range m.controls {
		m.controls[j].curve = m.wave(1).text
	}
	for _, add := range []func(){m.boundControl, m.boundState, m.addMixedLimit} {
		if m.IntN(2) == 0 {
			add()
		}
	}
	m.couple(gains)
	if m.IntN(3) > 0 {
		m.addFeature()
	}
	return m
}

// couple fills A and B. A state has a control of its own while they last, and else follows the state before it.
func (m *manufactured) couple(gains []float64) {
	for i := range m.states {
		s := &m.states[i]
		s.rate, s.linear = append(s.rate, s.curve.slope), append(s.linear, "-"+s.costate.slope)
		link := func(deviation string, weight float64, linear *[]string) {
			s.rate = append(s.rate, fmt.Sprintf("%v*%s", weight*gains[i], deviation))
			*linear = append(*linear, fmt.Sprintf("%v*%s", -weight*gains[i], s.costate.text))
		}
		for k := range m.states {
			weight := m.between(-0.4, 0.4) / m.horizon
			if k == i {
				weight = -m.between(0.5, 1.5)
			} else if k == i-1 && i >= len(m.controls) {
				weight = 1
			}
			link(fmt.Sprint("y", k), weight, &m.states[k].linear)
		}
		if i < len(m.controls) {
			link(fmt.Sprint("v", i), m.between(0.5, 2), &m.controls[i].linear)
		}
		if !s.fixed {
			m.ends = append(m.ends, fmt.Sprintf("%v*(x%d.final - %v)", s.costate.at(m.horizon), i, s.curve.at(m.horizon)))
		}
	}
}

// boundControl clips a wave at both ends. What is clipped off is the multiplier.
func (m *manufactured) boundControl() {
	c := &m.controls[0]
	limit, wanted := m.between(0.4, 0.9), fmt.Sprintf("sin(%v*t + %v)", m.between(4, 9)/m.horizon, m.between(0, 6))
	c.curve, c.bounds = fmt.Sprintf("max(%v, min(%v, %s))", -limit, limit, wanted), fmt.Sprintf(", min = %v, max = %v", -limit, limit)
	c.linear = append(c.linear, fmt.Sprintf("(%s - %s)", c.curve, wanted))
	m.note("u0 rests on its bounds")
}

// boundState lets a state rise to its bound, stay there and fall again.
func (m *manufactured) boundState() {
	i := m.IntN(len(m.states))
	s, top, depth := &m.states[i], m.between(-1, 1), m.between(3, 10)/(m.horizon*m.horizon*m.horizon)
	from, to, multiplier := m.arc()
	s.curve = signal{
		at:    func(t float64) float64 { return top - depth*math.Pow(max(from-t, t-to, 0), 3) },
		text:  fmt.Sprintf("(%v - %v*(max(0, %v - t)^3 + max(0, t - %v)^3))", top, depth, from, to),
		slope: fmt.Sprintf("(%v*(max(0, %v - t)^2 - max(0, t - %v)^2))", 3*depth, from, to),
	}
	s.bounds, s.linear = fmt.Sprintf(", max = %v", top), append(s.linear, "-"+multiplier)
	m.note("x%d rests on its bound", i)
}

func (m *manufactured) addMixedLimit() {
	i, j, weight := m.IntN(len(m.states)), len(m.controls)-1, m.between(0.2, 1)
	from, to, multiplier := m.arc()
	m.lines = append(m.lines, fmt.Sprintf(`path.mixed = "v%d + %v*y%d <= %v*max(0, (t - %v)*(t - %v))"`, j, weight, i, 4/m.horizon/m.horizon, from, to))
	m.states[i].linear = append(m.states[i].linear, fmt.Sprintf("%v*%s", -weight, multiplier))
	m.controls[j].linear = append(m.controls[j].linear, "-"+multiplier)
	m.note("a limit on u%d and x%d is active", j, i)
}

// addFeature adds a state w that the first control drives, with a constant costate and both ends fixed. A narrow pulse in
// time moves its end by the pulse's area. So does a pulse in w that divides its rate, as latent heat does, since
// w + ∫pulse dw then has the plain rate. Either way the rest of the answer stays.
func (m *manufactured) addFeature() {
	names := []string{"bell", "rational", "parabolic", "table"}
	name, area, width := names[m.IntN(len(names))], m.between(0.05, 0.5), m.decades(-5, -2)
	costate, weight, drift := m.between(0.5, 1.5), m.between(0.1, 0.4), m.between(1, 2)/m.horizon
	rate, pulse := fmt.Sprintf("%v + %v*v0", drift, weight/m.horizon), fmt.Sprintf("%v*%s", area/width, pulses[name])
	place, end := "w", drift*m.horizon-area
	if m.IntN(2) == 0 {
		place, end = fmt.Sprintf("t/%v", m.horizon), drift*m.horizon+area
		rate = fmt.Sprintf("%s + %s/%v", rate, pulse, m.horizon)
	} else {
		rate = fmt.Sprintf("(%s)/(1 + %s)", rate, pulse)
	}
	m.controls[0].linear = append(m.controls[0].linear, fmt.Sprint(-costate*weight))
	m.lines = append(m.lines, fmt.Sprintf(`let.z = "(%s - %v)/%v"`, place, min(end, 1)*m.between(0.3, 0.7), width),
		fmt.Sprintf("states.w = { rate = %q, initial = 0, final = %v }", rate, end))
	if name == "table" {
		m.lines = append(m.lines, spikeTable)
	}
	m.note("a %s pulse in %.1s has the width %.1g", name, place, width)
}

// String returns the problem's file.
func (m *manufactured) String() string {
	sum := func(terms []string) string { return strings.Join(terms, " + ") }
	lines := []string{fmt.Sprintf("minimize = %q", sum(append([]string{"J"}, m.ends...))), fmt.Sprint("time.final = ", m.horizon)}
	cost := []string{"1"}
	for i, s := range m.states {
		ends := fmt.Sprint("initial = ", s.curve.at(0))
		if s.fixed {
			ends += fmt.Sprint(", final = ", s.curve.at(m.horizon))
		}
		lines = append(lines, fmt.Sprintf(`let.y%d = "x%d - %s"`, i, i, s.curve.text),
			fmt.Sprintf("states.x%d = { rate = %q, %s%s }", i, sum(s.rate), ends, s.bounds))
		cost = append(cost, fmt.Sprintf("y%d^2/2 + (%s)*y%d", i, sum(s.linear), i))
	}
	for j, c := range m.controls {
		lines = append(lines, fmt.Sprintf(`let.v%d = "u%d - %s"`, j, j, c.curve), fmt.Sprintf("controls.u%d = {%s }", j, strings.TrimPrefix(c.bounds, ",")))
		cost = append(cost, fmt.Sprintf("v%d^2/2 + (%s)*v%d", j, sum(c.linear), j))
	}
	lines = append(lines, fmt.Sprintf("integrals.J = %q", sum(cost)))
	return strings.Join(append(lines, m.lines...), "\n")
}

// No problem may end as solved with another objective, or with a claim that it has no solution. A few may end with a
// status that claims nothing.
func TestManufacturedProblems(t *testing.T) {
	const within, unsolvedShare = 2e-5, 0.1
	unsolved := 0
	for k := range uint64(*manufacturedCount) {
		seed := *manufacturedSeed + k
		m := manufacture(seed)
		text := m.String()
		s, err := attemptText(context.Background(), t, text, ocnlp.Options{Method: *manufacturedMethod, MaxIterations: 1000, Threads: 1})
		if err != nil {
			t.Fatalf("seed %d: %v\n%s", seed, err, text)
		}
		miss := math.Abs(s.Objective/m.horizon - 1)
		report := fmt.Sprintf("seed %d (%s) ended as %s, off by %.1e after %d iterations: %s\n%s",
			seed, strings.Join(m.traits, ", "), s.Status, miss, s.Iterations, s.Message, text)
		switch {
		case s.Status == backends.Solved && miss <= within:
		case s.Status == backends.Solved, s.Status == backends.Infeasible, s.Status == backends.Unbounded:
			t.Error(report)
		default:
			unsolved++
			t.Log(report)
		}
	}
	t.Logf("%d of %d were not solved", unsolved, *manufacturedCount)
	if float64(unsolved) > unsolvedShare*float64(*manufacturedCount) {
		t.Error("that is too many")
	}
}

// Each has a pulse that holds its own state up, or one in time that must not be taken for such.
func TestAPulseIsFollowed(t *testing.T) {
	for name, seed := range map[string]uint64{
		"refinement would pin it to the wrong time":   3,
		"a sample of the scan lands on it":            2142,
		"the first answer shows it in pieces":         2117,
		"it is half as wide as an interval":           2209,
		"its flank looks like a step in a square":     88122,
		"it lies in time, beside a kink in time":      88069,
		"its foot looks like a step, but is a corner": 88269,
		"the first solve fails":                       88330,
		"the first answer is pinned":                  88264,
		"its points would linger outside its foot":    88100,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := manufacture(seed)
			solvesTo(t, m.horizon, 3e-6*m.horizon, m.String(), ocnlp.Options{Threads: 1, MaxIterations: 1000})
		})
	}
}

// Past each foot of the pulse the table goes on as a line, under a condition that the user never wrote.
func TestAPulseInATableIsNoJump(t *testing.T) {
	s, err := attemptText(t.Context(), t, manufacture(88379).String(), ocnlp.Options{Threads: 1, MaxIterations: 1000})
	if err != nil {
		t.Fatal(err)
	}
	if notes := strings.Join(s.Notes, "\n"); s.Status != backends.Solved || strings.Contains(notes, "state-arcs") {
		t.Errorf("it ends as %s, with the notes\n%s", s.Status, notes)
	}
}
