package acceptance

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/phases"
)

// steering is the problem of one state and one control over a unit of time. Fields that are empty give the least
// effort ∫u² that takes x' = u from 0 to 1.
type steering struct{ objective, time, state, control, cost, more string }

func (s steering) String() string {
	for field, value := range map[*string]string{
		&s.objective: `minimize = "J"`, &s.time: "final = 1", &s.state: `rate = "u", initial = 0, final = 1`, &s.cost: "u^2",
	} {
		if *field == "" {
			*field = value
		}
	}
	return fmt.Sprintf("%s\ntime = { %s }\nstates.x = { %s }\ncontrols.u = { %s }\nintegrals.J = %q\n%s\n",
		s.objective, s.time, s.state, s.control, s.cost, s.more)
}

const (
	freeEnd  = `rate = "u", initial = 0`
	unitBox  = "min = -1, max = 1"
	freeTime = "initial = 0"
)

// attemptText solves the text of a problem file. It returns the solution whatever its status, or the input's fault.
func attemptText(ctx context.Context, t *testing.T, text string, options ocnlp.Options) (*phases.Solution, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "case.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	problem, err := ocnlp.Load(path, nil)
	if err != nil {
		return nil, err
	}
	s, err := ocnlp.Solve(ctx, problem, options)
	if short := (*ocnlp.NotSolvedError)(nil); errors.As(err, &short) {
		return s, nil
	}
	return s, err
}

func endsAs(t *testing.T, status backends.Status, text string, options ocnlp.Options) *phases.Solution {
	t.Helper()
	s, err := attemptText(context.Background(), t, text, options)
	if err != nil {
		t.Fatal(err)
	}
	if s.Status != status {
		t.Fatalf("ended as %s (%s), want %s; notes %q", s.Status, s.Message, status, s.Notes)
	}
	return s
}

func solvesTo(t *testing.T, want, within float64, text string, options ocnlp.Options) *phases.Solution {
	t.Helper()
	s := endsAs(t, backends.Solved, text, options)
	if !(math.Abs(s.Objective-want) <= within) {
		t.Errorf("objective %.12g, want %.12g within %.2g", s.Objective, want, within)
	}
	return s
}

func follows(t *testing.T, name string, times, series []float64, want func(t float64) float64, within float64) {
	t.Helper()
	if len(series) == 0 || len(series) != len(times) {
		t.Fatalf("%s has %d values for %d times", name, len(series), len(times))
	}
	for j, value := range series {
		if !(math.Abs(value-want(times[j])) <= within) {
			t.Fatalf("%s is %g at t = %g, want %g", name, value, times[j], want(times[j]))
		}
	}
}

func TestTrapsReachTheirClosedForms(t *testing.T) {
	for name, c := range map[string]struct {
		text string
		want float64
	}{
		"a maximum keeps its sign": {steering{objective: `maximize = "x.final"`, state: `rate = "u", initial = 1`, control: unitBox}.String(), 2},
		"time runs forwards":       {steering{objective: `minimize = "t.final"`, time: freeTime, control: unitBox}.String(), 1},
		"the cost has no derivative at zero": {steering{
			state: `rate = "u", initial = 0, final = 3`, cost: "sqrt(u^2 + w^2)",
			more: "states.y = { rate = \"w\", initial = 0, final = 4 }\ncontrols.w = {}",
		}.String(), 5},
		"a branch not taken is undefined": {steering{state: `rate = "u + if(x > 0, sqrt(x), 0)", initial = -2, final = -1`}.String(), 1},
		"a boundary is a parameter": {steering{
			objective: `minimize = "J + (goal - 2)^2"`, state: freeEnd + `, final = "goal"`, more: "parameters.goal = {}",
		}.String(), 2},
		"an event is redundant":  {steering{more: `events.twice = "2*x.final == 2"`}.String(), 1},
		"operators bind rightly": {steering{objective: `minimize = "J + -2^2 + 2^3^2 + 1/2"`}.String(), 509.5},
		"names are the user's":   {steering{state: `rate = "e*gamma*u", initial = 0, final = 1`, more: "constants = { e = 2, gamma = 1 }"}.String(), 0.25},
		"two phases close a lap": {`minimize = "J"
			states.x = { rate = "u", initial = 0 }
			controls.u = {}
			events.lap = "back.x.final == out.x.initial"
			phases.out = { time.final = 1, integrals.J = "(u - 1)^2" }
			phases.back = { time.final = 2, integrals.J = "u^2" }`, 0.5},
	} {
		t.Run(name, func(t *testing.T) { solvesTo(t, c.want, 1e-6, c.text, ocnlp.Options{}) })
	}
}

func TestSeriesAreRightAtBothEnds(t *testing.T) {
	constant := func(value float64) func(float64) float64 { return func(float64) float64 { return value } }
	tr := solvesTo(t, 1, 1e-7, steering{more: `path.idle = "x^2 + u^2 <= 100"`}.String(), ocnlp.Options{}).Phases[0]
	if tr.T[0] != 0 || tr.T[len(tr.T)-1] != 1 {
		t.Errorf("time runs from %g to %g", tr.T[0], tr.T[len(tr.T)-1])
	}
	follows(t, "u", tr.T, tr.Controls.Get("u"), constant(1), 1e-5)
	follows(t, "the costate", tr.T, tr.Costates.Get("x"), constant(-2), 1e-5)
	follows(t, "the Hamiltonian", tr.T, tr.Hamiltonian, constant(-1), 1e-5)

	tr = solvesTo(t, 1.0/6, 1e-6, steering{state: freeEnd, control: unitBox, cost: "(u - 2*t)^2"}.String(), ocnlp.Options{}).Phases[0]
	if most := slices.Max(tr.Controls.Get("u")); most > 1 {
		t.Errorf("the control reaches %g, past its bound", most)
	}
}

func TestOneIntervalOfHighDegree(t *testing.T) {
	text := steering{time: "final = 10", state: freeEnd, cost: "(u - cos(t))^2"}.String()
	tr := solvesTo(t, 0, 1e-9, text, ocnlp.Options{Intervals: 1, Points: 50, NoRefine: true}).Phases[0]
	follows(t, "x", tr.T, tr.States.Get("x"), math.Sin, 1e-6)
}

func TestBadInputIsRefusedByName(t *testing.T) {
	for _, c := range []struct {
		problem steering
		options ocnlp.Options
		says    string
	}{
		{problem: steering{state: `rate = "sped", initial = 0`, more: "constants.speed = 1"}, says: "speed"},
		{problem: steering{state: freeEnd + ", finale = 1"}, says: "finale"},
		{problem: steering{cost: "u^2 + hen", more: `let = { hen = "egg + 1", egg = "2*hen" }`}, says: "egg"},
		{problem: steering{control: "min = 2, max = 1"}, says: "case.toml:4:"},
		{options: ocnlp.Options{Intervals: 2_000_000_000}, says: "limit"},
	} {
		_, err := attemptText(context.Background(), t, c.problem.String(), c.options)
		if !errors.Is(err, phases.ErrInvalid) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("got the error %v, want one of bad input that says %q", err, c.says)
		}
	}
}

func TestHopelessProblemsGetTheirVerdict(t *testing.T) {
	for _, c := range []struct {
		problem steering
		status  backends.Status
		says    string
	}{
		{steering{more: `path.speed_limit = "u <= 0.5"`}, backends.Infeasible, "speed_limit"},
		{steering{objective: `minimize = "t.final"`, time: freeTime, state: `rate = "u - x", initial = 0, final = 2`, control: unitBox}, backends.Infeasible, ""},
		{steering{objective: `maximize = "x.final"`, state: freeEnd}, backends.Unbounded, ""},
		{steering{state: freeEnd + ", final = 0", cost: "u^2 - 20*x^2"}, backends.Unbounded, ""},
		{steering{state: `rate = "u + bad", initial = 0`, more: `let.bad = "log(-1 - x^2)"`}, backends.Failed, "bad"},
	} {
		if s := endsAs(t, c.status, c.problem.String(), ocnlp.Options{}); !strings.Contains(s.Message, c.says) {
			t.Errorf("the message %q does not name %s", s.Message, c.says)
		}
	}
}
