package chart

import (
	"fmt"
	"math"
	"testing"

	"github.com/ocnlp/ocnlp/phases"
)

// field has the elements T[i][j] = t·(i − j) over two phases, with a gap in time between them.
func field(rows, cols int) Run {
	s := &phases.Solution{Violations: []phases.Violation{{Name: "a.T[1][1].max", Phase: "a", Amount: 1, From: 0.5, To: 1}}}
	for k, name := range []string{"a", "b"} {
		tr := &phases.Trajectory{Name: name, T: []float64{float64(2 * k), float64(2*k + 1)}}
		for e := range rows * cols {
			slope := float64(e/cols - e%cols)
			tr.States.Add(fmt.Sprintf("T[%d][%d]", e/cols, e%cols), []float64{slope * tr.T[0], slope * tr.T[1]})
		}
		s.Phases = append(s.Phases, tr)
	}
	return Run{Solution: s}
}

func TestLargeArrayIsOneHeatMap(t *testing.T) {
	if charts := Series([]Run{field(4, 3)}, everything); len(charts) != 12 {
		t.Errorf("a small array has %d charts", len(charts))
	}
	charts := Series([]Run{field(5, 3)}, everything)
	if len(charts) != 1 || charts[0].Map.Range != (Span{-6, 12}) || len(charts[0].Faults) != 1 {
		t.Fatalf("got %d charts, the first %+v", len(charts), charts[0])
	}
	for cell, got := range charts[0].Map.Cells[3*3+1] {
		at := 3 * (float64(cell) + 0.5) / mapWidth
		if gap := at > 1 && at < 2; gap != math.IsNaN(got) || math.Abs(got-2*at) > 1e-12 {
			t.Fatalf("T[3][1] is %v at t = %v", got, at)
		}
	}
}

func TestHeatMapKeepsAPeakAmongManyElements(t *testing.T) {
	run := field(50, 50)
	run.Solution.Phases[0].States[1234].Value = []float64{-1000, -1000}
	cells := Series([]Run{run}, everything)[0].Map.Cells
	if got := cells[1234*len(cells)/2500][0]; got != -1000 || len(cells) != mapHeight {
		t.Errorf("the band has %v, among %d", got, len(cells))
	}
}

func TestArraysAndTheirElementsCanBeChosen(t *testing.T) {
	names := []string{"T", "T[1][0]:T[2][0]"}
	charts := Series([]Run{field(5, 3), field(6, 3)}, Detail{Points: 1000, Chosen: names})
	chosen, err := Choose(charts, names)
	if err != nil || len(chosen) != 3 || chosen[1].Map.Rows != 6 || len(chosen[2].Lines) != 4 {
		t.Errorf("chose %v: %v", chosen, err)
	}
	if _, err := Choose(charts, []string{"T:T[2][0]"}); err == nil {
		t.Error("a whole array is paired")
	}
}
