package newton_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// countdown is a deadline that passes after some events, which are its polls and the calls of a program's functions.
// Those give NaN once it has passed, as an integrator that is stopped does.
type countdown struct {
	context.Context
	functions    backends.Functions
	events, last int
	lateCalls    int
}

func (c *countdown) Err() error {
	c.events++
	if c.events >= c.last {
		return context.DeadlineExceeded
	}
	return nil
}

func (c *countdown) call() (stopped bool) {
	if c.events >= c.last {
		c.lateCalls++
	}
	return c.Err() != nil
}

func (c *countdown) Values(x, rows []float64) float64 {
	if c.call() {
		floatx.Fill(rows, math.NaN())
		return math.NaN()
	}
	return c.functions.Values(x, rows)
}

func (c *countdown) Derivatives(x []float64, d backends.Derivatives) {
	if c.call() {
		floatx.Fill(d.Jacobian, math.NaN())
		return
	}
	c.functions.Derivatives(x, d)
}

func withCountdown(t *testing.T, program backends.NLP, last int) (*countdown, *backends.NLP) {
	c := &countdown{Context: t.Context(), functions: program.Functions, last: last}
	program.Functions = c
	return c, &program
}

const outOfReach = `
minimize = "effort"
time.final = 1
states.x = { rate = "sin(u)", initial = 0, final = 3 }
controls.u = { min = -1, max = 1 }
integrals.effort = "u^2"
`

func TestDeadlineAtAnyMomentGivesTheLastIterate(t *testing.T) {
	for name, text := range map[string]string{"solvable": slide, "with restoration": outOfReach} {
		program, start := transcribe(t, text, 3)
		rows := make([]float64, len(program.Rows))
		for last := 1; ; last++ {
			var reports []backends.Iteration
			settings := backends.Settings{Threads: 1, Progress: func(i backends.Iteration) { reports = append(reports, i) }}
			c, nlp := withCountdown(t, program.NLP, last)
			r, err := newton.Backend{}.Solve(c, nlp, start, settings)
			if err != nil {
				t.Fatal(err)
			}
			if c.events < last {
				restored := slices.ContainsFunc(reports, func(i backends.Iteration) bool { return i.Restoring })
				if last < 50 || restored != (text == outOfReach) {
					t.Errorf("%s: %d events, restoration %t", name, last, restored)
				}
				break
			}
			if r.Status != backends.TimeLimit || c.lateCalls > 0 || !floatx.AllFinite(slices.Concat(r.X, r.Y, r.Z)) {
				t.Fatalf("%s, deadline at event %d: %d late calls, and %+v", name, last, c.lateCalls, r)
			}
			if len(reports) == 0 {
				continue
			}
			got, want := program.Values(r.X, rows), reports[len(reports)-1]
			if r.Iterations != want.Number || math.Abs(got-want.Objective) > 1e-9 {
				t.Fatalf("%s, deadline at event %d: objective %g after %d iterations, want %+v", name, last, got, r.Iterations, want)
			}
		}
	}
}

func TestStoppedCertificateIsUnclear(t *testing.T) {
	program, start := transcribe(t, slide, 3)
	point := solve(t, program, start, backends.Settings{}).Point
	for last := 1; ; last++ {
		c, nlp := withCountdown(t, program.NLP, last)
		got, err := newton.Certify(c, nlp, point)
		want := newton.Unclear
		if c.events < last {
			want = newton.Positive
		}
		if got != want || err != nil || c.lateCalls > 0 {
			t.Fatalf("deadline at event %d: curvature %d after %d late calls, %v", last, got, c.lateCalls, err)
		}
		if want == newton.Positive {
			return
		}
	}
}

// The program is small, but each interval has a dense block of 1,500 states.
func TestFactorsThatDoNotFitAreRefused(t *testing.T) {
	program, start := transcribe(t, `
minimize = "cost"
time.final = 1
states.x = { size = 300, rate = "sin(sum(x)) - x + u", initial = 1 }
controls.u = {}
integrals.cost = "u^2"
`, 1)
	defer memory.Assume(8 << 20)()
	_, solving := newton.Backend{}.Solve(t.Context(), &program.NLP, start, backends.Settings{})
	start.Y, start.Z = make([]float64, len(program.Rows)), make([]float64, len(start.X))
	_, certifying := newton.Certify(t.Context(), &program.NLP, start)
	for _, err := range []error{solving, certifying} {
		if _, refused := errors.AsType[*memory.Error](err); !refused {
			t.Errorf("got %v", err)
		}
	}
}
