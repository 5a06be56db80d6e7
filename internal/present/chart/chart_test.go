package chart

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/phases"
)

type series = phases.Named[[]float64]

var everything = Detail{Last: Multipliers, Points: 10_000}

// switching has x = t² on two intervals, and a control that jumps from its bound −1 to 0.5 between them.
func switching() *phases.Solution {
	return &phases.Solution{Status: backends.Solved, Phases: []*phases.Trajectory{{
		Name: "main", T: []float64{0, 0.5, 1, 1.5, 2}, Mesh: []float64{0, 0.5, 1},
		States:   series{{Name: "x", Value: []float64{0, 0.25, 1, 2.25, 4}}},
		Controls: series{{Name: "u", Value: []float64{-1, -1, 0.5, 0.5, 0.5}}},
		Limits: phases.Named[phases.Limits]{
			{Name: "x", Value: phases.Limits{Min: 0, Max: 1000, Unit: "m"}}, {Name: "u", Value: phases.Limits{Min: -1, Max: 0.7}},
		},
		StatePieces: phases.Pieces{
			Starts: []int{0, 3, 6}, Nodes: []float64{0, 0.5, 1, 0, 0.5, 1},
			Values: series{{Name: "x", Value: []float64{0, 0.25, 1, 1, 2.25, 4}}},
		},
		ControlPieces: phases.Pieces{Starts: []int{0, 1, 2}, Nodes: []float64{0, 0}, Values: series{{Name: "u", Value: []float64{-1, 0.5}}}},
	}}}
}

func TestLinesFollowThePolynomialsAndJumpsAreVertical(t *testing.T) {
	charts := Series([]Run{{Solution: switching()}}, everything)
	x, u := charts[0].Lines[0], charts[1].Lines[0]
	if len(x.X) < 100 || charts[0].Title != "x [m]" {
		t.Fatalf("%q has %d points", charts[0].Title, len(x.X))
	}
	for j, at := range x.X {
		if math.Abs(x.Y[j]-at*at) > 1e-9 {
			t.Fatalf("x(%g) = %g", at, x.Y[j])
		}
	}
	j := slices.Index(u.Y, 0.5)
	if u.X[j-1] != 1 || u.X[j] != 1 || u.Y[j-1] != -1 {
		t.Errorf("the jump runs from (%g, %g) to (%g, 0.5)", u.X[j-1], u.Y[j-1], u.X[j])
	}
	if dots := x.Dots; len(dots) != 3 || x.X[dots[0]] != 0 || x.X[dots[1]] != 1 || x.X[dots[2]] != 2 {
		t.Errorf("the mesh points are %v", dots)
	}
}

func TestAxesTakeInNearBoundsOnly(t *testing.T) {
	charts := Series([]Run{{Solution: switching()}}, everything)
	if x, u := charts[0].YRange(), charts[1].YRange(); x.To > 4 || u != (Span{-1, 0.7}) {
		t.Errorf("x is shown over %v and u over %v", x, u)
	}
	for _, values := range [][]float64{{0, 0}, {-1, -1 + 1e-9}, {math.NaN(), math.Inf(1)}, {-1e308, 1e308}, {5e-324, 0}} {
		c := Chart{Lines: []Line{{X: []float64{3, 3}, Y: values}}}
		for _, s := range []Span{c.XRange(), c.YRange()} {
			if width := s.To - s.From; !(width > 0.01 && width < 3) {
				t.Errorf("%v gives an axis of %v", values, s)
			}
		}
	}
}

func TestActiveLeavesOutABoundMetOnlyAtTheStart(t *testing.T) {
	active := ActiveIn(switching().Phases[0])
	if len(active) != 1 || active[0].Series != "u" || active[0].Relation != "≥" || !slices.Equal(active[0].Spans, []Span{{0, 0.5}}) {
		t.Errorf("got %+v", active)
	}
}

func TestViolationsMarkTheirOwnSeries(t *testing.T) {
	s := switching()
	s.Violations = []phases.Violation{{Name: "x.max", From: 1, To: 2, Amount: 3}, {Name: "u.min", From: 0, To: 1}}
	charts := Series([]Run{{Solution: s}}, everything)
	if !slices.Equal(charts[0].Faults, []Span{{1, 2}}) || charts[1].Faults != nil {
		t.Errorf("x has faults %v and u has %v", charts[0].Faults, charts[1].Faults)
	}
}

func steps(values ...float64) []Run {
	tr := &phases.Trajectory{Discrete: true, States: series{{Name: "x", Value: values}}, Controls: series{{Name: "u", Value: values}}}
	for k := range values {
		tr.T = append(tr.T, float64(k))
	}
	return []Run{{Solution: &phases.Solution{Phases: []*phases.Trajectory{tr}}}}
}

func TestDiscreteControlsHold(t *testing.T) {
	charts := Series(steps(5, 6, 7), everything)
	x, u := charts[0].Lines[0], charts[1].Lines[0]
	if !slices.Equal(u.X, []float64{0, 1, 1, 2}) || !slices.Equal(u.Y, []float64{5, 5, 6, 6}) || !slices.Equal(x.Y, []float64{5, 6, 6, 7}) {
		t.Errorf("x is %v and u is %v at %v", x.Y, u.Y, u.X)
	}
}

func TestAMillionStepsKeepTheirPeaksAndGaps(t *testing.T) {
	values := make([]float64, 1_000_001)
	values[123_457], values[123_458], values[900_001] = 7, -3, math.NaN()
	line := Series(steps(values...), everything)[0].Lines[0]
	peak := slices.Index(line.Y, 7)
	if len(line.Y) > 2000 || len(line.X) != len(line.Y) || peak < 0 || line.Y[peak+1] != -3 || math.Abs(line.X[peak]-123_457) > 1100 {
		t.Fatalf("%d points, with the peak at index %d", len(line.Y), peak)
	}
	if !slices.ContainsFunc(line.Y, math.IsNaN) || line.X[len(line.X)-1] != 1e6 {
		t.Error("the gap or the end is lost")
	}
}

func TestChoose(t *testing.T) {
	charts := Series([]Run{{Solution: switching()}}, everything)
	chosen, err := Choose(charts, []string{"u:x", "x:t"})
	if err != nil || chosen[1] != charts[0] || chosen[0].XLabel != "x [m]" || !slices.Equal(chosen[0].Lines[0].X, charts[0].Lines[0].Y) {
		t.Errorf("got %v, %v", chosen, err)
	}
	if _, err := Choose(charts, []string{"u:speed"}); err == nil || !strings.Contains(err.Error(), `"speed"`) {
		t.Errorf("an unknown name gives %v", err)
	}
}

func TestCompareFindsWhatWasVaried(t *testing.T) {
	var runs []Run
	for _, c := range [][2]float64{{3, 1}, {1, 1}, {2.00001, 1}, {2, 1}, {1, 5}, {3, 5}} {
		runs = append(runs, Run{Solution: &phases.Solution{Status: backends.Solved, Objective: c[0] * c[1], Constants: phases.Named[float64]{
			{Name: "same", Value: 1}, {Name: "a", Value: c[0]}, {Name: "twice_a", Value: 2 * c[0]}, {Name: "b", Value: c[1]},
		}}})
	}
	runs[5].Solution.Status = backends.Infeasible
	study := Compare(runs)
	if runs[2].Label != "a = 2.00001, b = 1" || !slices.Equal(study.Shown(), []int{0, 1, 2, 3, 4}) {
		t.Errorf("the third run is %q, and %v are shown", runs[2].Label, study.Shown())
	}
	c := study.Chart()
	if c.XLabel != "a" || len(c.Lines) != 2 || !slices.Equal(c.Lines[0].Y, []float64{1, 2, 2.00001, 3}) {
		t.Fatalf("got %+v", c)
	}
	if last := c.Lines[1]; last.Label != "b = 5" || !math.IsNaN(last.Y[1]) || !slices.Equal(c.Faults, []Span{{3, 3}}) {
		t.Errorf("the unsolved case is drawn as %+v with faults %v", last, c.Faults)
	}
}

func runOf(problem string, a, b float64) Run {
	return Run{Solution: &phases.Solution{
		Problem: problem, Status: backends.Solved, Constants: phases.Named[float64]{{Name: "a", Value: a}, {Name: "b", Value: b}},
	}}
}

func TestRunsOfSeveralProblemsAreLabelledByNameAndConstants(t *testing.T) {
	runs := []Run{runOf("glide", 1, 0), runOf("dive", 1, 0), runOf("glide", 2, 0)}
	study := Compare(runs)
	if got := runs[0].Label + "|" + runs[1].Label + "|" + runs[2].Label; study != nil || got != "glide, a = 1|dive|glide, a = 2" {
		t.Errorf("the labels are %s, and the study %v", got, study)
	}
}

func TestAGridShowsItsLineWithMostSolved(t *testing.T) {
	var runs []Run
	for i := range 12 {
		runs = append(runs, runOf("glide", float64(i/2), float64(i%2)))
	}
	runs[0].Solution.Status = backends.Infeasible
	if shown := Compare(runs).Shown(); !slices.Equal(shown, []int{1, 3, 5, 7, 9, 11}) {
		t.Errorf("%v are shown", shown)
	}
}

func TestAnArcThatSagsALittleIsOneSpan(t *testing.T) {
	values := []float64{0, 1, 1 - 1e-4, 1, 0.5, 1, 0}
	if spans := contacts([]float64{0, 1, 2, 3, 4, 5, 6}, values, Active{Limit: 1}); !slices.Equal(spans, []Span{{1, 3}, {5, 5}}) {
		t.Errorf("got %v", spans)
	}
}
