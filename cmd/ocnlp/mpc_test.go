package main

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/phases"
)

const leakyTank = `minimize = "cost"
time.final = 2
constants.leak = 1
states.h = { rate = "u - leak*h", initial = 0, max = 1.5 }
controls.u = { min = 0, max = 3 }
let.outflow = "leak*h"
integrals.cost = "(h - 1)^2 + 0.01*u^2"

[mpc]
period = 0.25
steps = 20
plant.leak = "1.5*leak"
disturbances.h = "if(t == 2, 0.25, 0)"
`

func TestAClosedLoopFollowsItsPlant(t *testing.T) {
	enterStudy(t)
	putStudyFile(t, "tank.toml", leakyTank)
	s := expectJSON[*phases.Solution](t, exitSolved, "mpc", "tank.toml", "--set", "leak=2", "--json")
	tr := s.Phases[0]
	h, u, decay := tr.States.Get("h"), tr.Controls.Get("u"), math.Exp(-3*0.25)
	for k := range 20 {
		want := decay*h[k] + (1-decay)*u[k]/3
		if k == 8 {
			want += 0.25
		}
		if math.Abs(h[k+1]-want) > 1e-8 || tr.T[k] != 0.25*float64(k) || tr.Lets.Get("outflow")[k] != 3*h[k] {
			t.Errorf("at t = %g the level goes to %g, and should go to %g", tr.T[k], h[k+1], want)
		}
	}
	if loop := s.Loop; len(loop.Seconds) != 20 || loop.FeedbackSeconds[5] > loop.Seconds[5] || slices.Max(loop.Status) != "solved" {
		t.Errorf("the steps are %+v", loop)
	}
}

func TestAClosedLoopIsStoredAndNeverServed(t *testing.T) {
	enterStudy(t)
	putStudyFile(t, "tank.toml", leakyTank)
	s := expectJSON[*phases.Solution](t, exitSolved, "mpc", "tank.toml", "--iterations", "1", "--json", "--plot", "loop.svg", "--csv", "loop.csv")
	expectInFile(t, "loop.svg", "time of a step")
	expectInFile(t, "loop.csv", "phase,t,h,u,outflow")
	out, _ := expectExit(t, exitSolved, "results", "show", s.ID)
	expectMatch(t, out, `closed loop +20 steps`)
	expectExit(t, exitSolved, "report", s.ID, "--output", "loop.html")
	expectInFile(t, "loop.html", "Steps of the controller")
	_, complaint := expectExit(t, exitBadInput, "simulate", s.ID)
	expectMatch(t, complaint, "a simulation already")
	again := expectJSON[*phases.Solution](t, exitSolved, "results", "rerun", s.ID, "--json")
	if again.ID == s.ID || again.Objective != s.Objective || again.Loop.Status[1] != "iterated" {
		t.Errorf("run again, %s with %g gives %s with %g", s.ID, s.Objective, again.ID, again.Objective)
	}
	if solved := expectJSON[*phases.Solution](t, exitSolved, "solve", "tank.toml", "--json"); solved.Cached || solved.Loop != nil {
		t.Errorf("a solve was answered with run %s", solved.ID)
	}
}

func TestAClosedLoopSaysWhatFellShort(t *testing.T) {
	enterStudy(t)
	putStudyFile(t, "tank.toml", strings.Replace(leakyTank, "0.25, 0)", "3, 0)", 1))
	_, warning := expectExit(t, exitSolved, "mpc", "tank.toml")
	expectMatch(t, warning, `steps fell short \(\d infeasible\), from t = 2.25 to .*; 1 fell back`)
	putStudyFile(t, "tank.toml", strings.Replace(leakyTank, "if(t == 2, 0.25, 0)", "if(t > 4, 3, 0)", 1))
	_, failure := expectExit(t, exitNotSolved, "mpc", "tank.toml")
	expectMatch(t, failure, "infeasible: the controller had not recovered")
}

func TestFaultsOfAClosedLoopNameTheirPlace(t *testing.T) {
	enterStudy(t)
	for _, c := range [][3]string{
		{"plant.leak", "plant.laek", `tank.toml:12:\d+: laek is not a constant; did you mean leak`},
		{"disturbances.h", "disturbances.u", `tank.toml:13:\d+: u is a control, and this must be a state`},
		{"t == 2", "h == 2", `tank.toml:13:\d+: .*h`},
		{"steps = 20", "", `tank.toml:9:\d+: .*number of steps`},
		{"period = 0.25", "period = -1", `tank.toml:10:\d+: period must be positive`},
		{"initial = 0, ", "", `tank.toml:4:\d+: .*initial value of h`},
	} {
		putStudyFile(t, "tank.toml", strings.Replace(leakyTank, c[0], c[1], 1))
		_, complaint := expectExit(t, exitBadInput, "mpc", "tank.toml")
		expectMatch(t, complaint, c[2])
	}
}
