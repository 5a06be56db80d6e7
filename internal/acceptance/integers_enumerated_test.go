package acceptance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
)

// switching is the values of a control and its rules, in cells of one length.
type switching struct {
	values          []float64
	dwell, switches int
}

func randomSwitching(random *rand.Rand) switching {
	lists := [][]float64{{0, 1}, {-1, 0, 1}, {0, 0.5, 2}}
	return switching{lists[random.IntN(len(lists))], 1 + random.IntN(3), []int{1, 2, 3, 99}[random.IntN(4)]}
}

func (s switching) keys(cell float64) string {
	values := strings.ReplaceAll(fmt.Sprint(s.values), " ", ", ")
	return fmt.Sprintf("values = %s, min_dwell = %g, max_switches = %d", values, float64(s.dwell)*cell, s.switches)
}

// least returns the least cost of all the sequences that begin with one, which last switched so many cells ago.
func (s switching) least(cells int, w []float64, since, made int, cost func(w []float64) float64) float64 {
	if len(w) == cells {
		return cost(w)
	}
	least := math.Inf(1)
	for _, value := range s.values {
		if len(w) == 0 || value == w[len(w)-1] {
			least = min(least, s.least(cells, append(w, value), since+1, made, cost))
		} else if made < s.switches && (made == 0 || since >= s.dwell) {
			least = min(least, s.least(cells, append(w, value), 1, made+1, cost))
		}
	}
	return least
}

func forSeeds(t *testing.T, count uint64, check func(t *testing.T, random *rand.Rand)) {
	t.Helper()
	for seed := range count {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			check(t, rand.New(rand.NewPCG(seed, 16)))
		})
	}
}

func TestIntegerStepsAgreeWithEnumeration(t *testing.T) {
	const steps = 7
	forSeeds(t, 12, func(t *testing.T, random *rand.Rand) {
		rules, a, b, goal, change := randomSwitching(random), 0.5+0.5*random.Float64(), random.Float64()-0.5, 2*random.Float64(), 0.2*random.Float64()
		problem, s := solveInline(t, fmt.Sprintf(`minimize = "J + x.final^2"
time.steps = %d
states.x = { next = "%v*x + w + %v*w^2", initial = 0 }
controls.w = { %s, history = 0 }
integrals.J = "(x - %v - sin(t))^2 + %v*(w - delay(w, 1))^2 + if(w == 0, 0, 0.1)"`, steps, a, b, rules.keys(1), goal, change), ocnlp.Options{Threads: 1})
		want := rules.least(steps, nil, 0, 0, func(sequence []float64) (cost float64) {
			var x, before float64
			for k, w := range sequence {
				cost += math.Pow(x-goal-math.Sin(float64(k)), 2) + change*(w-before)*(w-before) + 0.1*math.Ceil(math.Abs(w)/2)
				x, before = a*x+w+b*w*w, w
			}
			return cost + x*x
		})
		wantClose(t, "the objective", s.Objective, want, 1e-6*want)
		wantIntegers(t, problem, s)
	})
}

// lag is the problem x' = w + w²/4 − a x from 0, with a cost on (x − goal)².
type lag struct{ a, goal float64 }

func randomLag(random *rand.Rand) lag { return lag{0.5 + random.Float64(), 0.2 + 0.6*random.Float64()} }

func (l lag) text(horizon float64, keys string) string {
	return fmt.Sprintf(`minimize = "J"
time.final = %v
states.x = { rate = "w + w^2/4 - %v*x", initial = 0 }
controls.w = { %s }
integrals.J = "(x - %v)^2"`, horizon, l.a, keys, l.goal)
}

// cost is that of values which are each held for a time, in closed form.
func (l lag) cost(sequence []float64, length func(k int) float64) (cost float64) {
	var x float64
	for k, w := range sequence {
		rest, h := (w+w*w/4)/l.a, length(k)
		off, fading, decay := rest-l.goal, x-rest, math.Exp(-l.a*h)
		cost += off*off*h + 2*off*fading*(1-decay)/l.a + fading*fading*(1-decay*decay)/(2*l.a)
		x = rest + fading*decay
	}
	return cost
}

func TestIntegerPiecesAgreeWithEnumeration(t *testing.T) {
	const pieces, length = 6, 0.5
	forSeeds(t, 4, func(t *testing.T, random *rand.Rand) {
		rules, l := randomSwitching(random), randomLag(random)
		problem, s := solveInline(t, l.text(pieces*length, fmt.Sprint(rules.keys(length), ", pieces = ", pieces)), ocnlp.Options{Threads: 1})
		want := rules.least(pieces, nil, 0, 0, func(w []float64) float64 { return l.cost(w, func(int) float64 { return length }) })
		wantClose(t, "the objective", s.Objective, want, 1e-6*want)
		wantIntegers(t, problem, s)
	})
}

// Free times do at least as well as any on a grid, and no better than the closed form at those times says.
func TestFreeSwitchesBeatEnumeration(t *testing.T) {
	const cells, length = 30, 0.125
	forSeeds(t, 5, func(t *testing.T, random *rand.Rand) {
		rules, l := randomSwitching(random), randomLag(random)
		rules.dwell, rules.switches = 3*rules.dwell, min(rules.switches, 3)
		problem, s := solveInline(t, l.text(cells*length, rules.keys(length)), ocnlp.Options{Threads: 1})
		wantIntegers(t, problem, s)
		onGrid := rules.least(cells, nil, 0, 0, func(w []float64) float64 { return l.cost(w, func(int) float64 { return length }) })
		tr := s.Phases[0]
		w, times := tr.Controls.Get("w"), []float64{math.Inf(-1)}
		for j := 1; j < len(w); j++ {
			if w[j] == w[j-1] {
				continue
			}
			if tr.T[j]-times[len(times)-1] < float64(rules.dwell)*length-1e-7 || len(times) > rules.switches {
				t.Errorf("the switch at %v, after %v, breaks %s", tr.T[j], times[1:], rules.keys(length))
			}
			times = append(times, tr.T[j])
		}
		wantClose(t, "the objective", s.Objective, l.cost(w[:len(w)-1], func(j int) float64 { return tr.T[j+1] - tr.T[j] }), 1e-6*onGrid)
		if s.Objective > onGrid*(1+1e-6) {
			t.Errorf("the objective is %v, and the best on a grid %v", s.Objective, onGrid)
		}
	})
}

// The least effort to take x from 0 to d in unit time is d², so the parameters decide all.
func TestIntegerParametersAgreeWithEnumeration(t *testing.T) {
	forSeeds(t, 4, func(t *testing.T, random *rand.Rand) {
		a, b, goal, room := 1+random.Float64(), 1+2*random.Float64(), 3+8*random.Float64(), 2+4*random.Float64()
		_, s := solveInline(t, fmt.Sprintf(`minimize = "J + 0.1*n[0]^2 + 0.3*abs(n[1])"
time.final = 1
parameters.n = { size = 2, integer = true, min = -9, max = 9 }
states.x = { rate = "u + %v*n[0] + %v*n[1]", initial = 0, final = %v }
controls.u = {}
events.room = "sum(n) <= %v"
integrals.J = "u^2"`, a, b, goal, room), ocnlp.Options{Threads: 1})
		want := math.Inf(1)
		for m := -9.0; m <= 9; m++ {
			for n := -9.0; n <= min(9, room-m); n++ {
				miss := goal - a*m - b*n
				want = min(want, miss*miss+0.1*m*m+0.3*math.Abs(n))
			}
		}
		wantClose(t, "the objective", s.Objective, want, 1e-6*want)
	})
}
