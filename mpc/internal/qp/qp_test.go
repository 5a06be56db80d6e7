package qp

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/internal/num/stage"
)

// randomProgram is convex, and feasible since its rows allow the path of some random controls.
func randomProgram(random *rand.Rand) *Program {
	q, controls, stages := 1+random.IntN(6), 1+random.IntN(4), 3+random.IntN(8)
	if random.IntN(10) == 0 {
		controls += 12
	}
	shape, counts := stage.NewShape(q, controls), slices.Repeat([]int{controls}, stages)
	counts[stages-1] = 0
	rows := slices.Repeat([]int{controls + 1}, stages)
	rows[stages-1] = 1
	p, w := New(shape, counts, rows), shape.Width
	p.Unit = 1
	x := make([]float64, q)
	for k := range p.Stages {
		s, size := &p.Stages[k], q+1+counts[k]
		s.Cost, s.Step, s.Gradient, s.Sizes = make([]float64, w*w), make([]float64, (q+1)*w), make([]float64, w), slices.Repeat([]float64{1}, w)
		z, general := make([]float64, w), make([]float64, w)
		for i := range size {
			z[i], general[i], s.Gradient[i] = random.NormFloat64(), random.NormFloat64(), 5*random.NormFloat64()
			s.Cost[i*w+i] = 0.1 + random.Float64()
			s.Cost[min(i, q)*w+max(i, q)] = s.Gradient[i]
		}
		copy(z, x)
		z[q], general[q], s.Gradient[q], s.Step[q*w+q] = 1, 0, 0, 1
		for i := range x {
			for j := range size {
				s.Step[i*w+j] = 0.5 * random.NormFloat64()
			}
			x[i] = dot(s.Step[i*w:][:w], z)
		}
		for j := range s.Rows {
			r, value := Row{Place: -1, Gradient: general, Size: 1}, dot(general, z)
			if j < counts[k] {
				r, value = Row{Place: q + 1 + j, Size: 1, Hard: true}, z[q+1+j]
			}
			r.Lower, r.Upper = value-random.Float64(), value+random.Float64()
			if r.Place < 0 && random.IntN(6) == 0 {
				r.Lower, r.Upper = value, value
			}
			s.Rows[j] = r
		}
	}
	return p
}

func dot(a, b []float64) (sum float64) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}

// optimality returns the largest residual of the conditions of optimality, by dense arithmetic.
func optimality(p *Program) (worst float64) {
	p.FindCostates()
	q, w := p.States, p.Width
	for k, s := range p.Stages {
		residual := slices.Clone(s.Gradient)
		for i := range residual {
			residual[i] += s.Cost[i*w+i] * s.Change[i]
		}
		for _, r := range s.Rows {
			r.AddTo(residual, r.Multiplier)
			room := max(r.Multiplier*(r.Upper-r.Change), r.Multiplier*(r.Lower-r.Change))
			worst = max(worst, r.Violation(r.Change), room/(1+math.Abs(r.Multiplier)))
		}
		for i := 0; i < q && k < len(p.Stages)-1; i++ {
			next := p.Stages[k+1]
			worst = max(worst, math.Abs(dot(s.Step[i*w:][:w], s.Change)-next.Change[i]))
			for j := range residual {
				residual[j] += next.Costate[i] * s.Step[i*w+j]
			}
		}
		for i, value := range residual[:q+1+s.Controls] {
			if i < q {
				value -= s.Costate[i]
			}
			if i != q {
				worst = max(worst, math.Abs(value))
			}
		}
	}
	return worst
}

func TestBothMethodsMeetTheConditionsOfOptimality(t *testing.T) {
	for seed := range uint64(200) {
		for name, solve := range map[string]func(*Program) Outcome{"as it comes": (*Program).Solve, "inside": (*Program).solveInside} {
			p := randomProgram(rand.New(rand.NewPCG(seed, 1)))
			if p.Prepare() != Solved || solve(p) != Solved || optimality(p) > 1e-4 || p.Miss > Exact {
				t.Fatalf("seed %d, %s: the residual is %g, and the miss %g", seed, name, optimality(p), p.Miss)
			}
		}
	}
}

// moveToSolution makes a solved program one about its solution, but for small changes.
func moveToSolution(p *Program, random *rand.Rand) {
	for _, s := range p.Stages {
		q, w := p.States, p.Width
		for i := range q + 1 + s.Controls {
			s.Gradient[i] += s.Cost[i*w+i]*s.Change[i] + 1e-2*random.NormFloat64()
			s.Cost[min(i, q)*w+max(i, q)] = s.Gradient[i]
		}
		for i := range q {
			s.Step[i*w+q] = 1e-9 * random.NormFloat64()
		}
		for i, r := range s.Rows {
			s.Rows[i].Lower, s.Rows[i].Upper = r.Lower-r.Change, r.Upper-r.Change
		}
	}
}

func TestNewVectorsNeedNoNewFactors(t *testing.T) {
	reused := 0
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 2))
		p := randomProgram(random)
		p.Prepare()
		p.Solve()
		moveToSolution(p, random)
		p.Prepare()
		p.Solve()
		moveToSolution(p, random)
		recursions := 0
		p.Stop = func() bool { recursions++; return false }
		if p.Renew() != Solved || p.Solve() != Solved || optimality(p) > 1e-4 {
			t.Fatalf("seed %d: the residual is %g", seed, optimality(p))
		}
		if recursions == 0 {
			reused++
		}
	}
	if reused < 25 {
		t.Errorf("only %d programs kept their factors", reused)
	}
}

func TestAnInfeasibleProgramIsMissedLeast(t *testing.T) {
	for seed := range uint64(50) {
		p := randomProgram(rand.New(rand.NewPCG(seed, 3)))
		for i := range p.Rows {
			if r := &p.Rows[i]; !r.Hard {
				r.Lower, r.Upper = math.Inf(-1), math.Inf(1)
			}
		}
		first := p.Stages[0]
		beyond, least := &first.Rows[first.Controls], 0.0
		for _, r := range first.Rows[:first.Controls] {
			least += min(beyond.Gradient[r.Place]*r.Lower, beyond.Gradient[r.Place]*r.Upper)
		}
		beyond.Upper = least - 0.3
		if p.Prepare() != Solved || p.Solve() != Solved || math.Abs(p.Miss-0.3) > 1e-3 {
			t.Errorf("seed %d: the miss is %g, and the least is 0.3", seed, p.Miss)
		}
	}
}
