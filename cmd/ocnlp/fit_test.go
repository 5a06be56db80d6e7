//go:build cgo

package main

import (
	"math"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/phases"
)

// enterFit writes a decay that halves in each unit of time, a fit of it, and a problem that waits for it to fall to an eighth.
func enterFit(t *testing.T) {
	enterStudy(t)
	putStudyFile(t, "model.toml", "constants.k = 9\nstates.x = { rate = '-k*x', initial = 1 }")
	putStudyFile(t, "data.csv", "t,y\n1,0.51\n1,0.49\n2,0.26\n2,0.24\n")
	putStudyFile(t, "fit.toml", "include = 'model.toml'\nparameters = { k = {}, spare = {} }\nfit = { file = 'data.csv', time = 't', outputs.y = 'x' }")
	putStudyFile(t, "wait.toml", "include = 'model.toml'\nminimize = 't.final'\nstates.x.final = 0.125")
}

func TestEstimatesAreShownStoredAndPassedOn(t *testing.T) {
	enterFit(t)
	summary, _ := expectExit(t, exitSolved, "solve", "fit.toml", "--profile", "k", "--plot", "fit.svg")
	expectMatch(t, summary, `k +0\.693147\d +0\.0115 +0\.6564 to 0\.7299 +0\.65\d+ to 0\.73\d+\n +spare +\S+ +- +undetermined`)
	expectInFile(t, "fit.svg", ">residual of y<")
	fit := expectJSON[phases.Solution](t, exitSolved, "solve", "fit.toml", "--profile", "k", "--json")
	if !fit.Cached || len(fit.Fit.Profiles) != 1 || !math.IsNaN(fit.Fit.StandardErrors.Get("spare")) {
		t.Errorf("the second solve has the fit %+v", fit.Fit)
	}
	stored, _ := expectExit(t, exitSolved, "results", "sql", "--csv", "SELECT name, round(standard_error, 4), note FROM estimates ORDER BY name")
	expectMatch(t, stored, "k,0.0115,\nspare,,undetermined")

	for want, args := range map[float64][]string{3: nil, math.Log(8): {"--set", "k=1"}} {
		wait := expectJSON[phases.Solution](t, exitSolved, append([]string{"solve", "wait.toml", "--json", "--parameters-from", fit.ID}, args...)...)
		if math.Abs(wait.Objective-want) > 1e-5 || !strings.Contains(strings.Join(wait.Warnings, ""), "no constant for spare") {
			t.Errorf("with %q the wait is %v, want %v; the warnings are %q", args, wait.Objective, want, wait.Warnings)
		}
	}
	_, message := expectExit(t, exitBadInput, "solve", "fit.toml", "--parameters-from", fit.ID)
	expectMatch(t, message, "no constant with the name of a parameter")
	_, message = expectExit(t, exitBadInput, "solve", "wait.toml", "--profile", "k")
	expectMatch(t, message, "only a fit")
}

func TestAFitThatIsStoppedHasNoErrorBars(t *testing.T) {
	enterFit(t)
	s := expectJSON[phases.Solution](t, exitNotSolved, "solve", "fit.toml", "--json", "--max-iterations", "1", "--tol", "1e-15", "--report", "fit.html")
	if !math.IsNaN(s.Fit.StandardErrors.Get("k")) || len(s.Fit.Residuals.Get("y")) != 4 {
		t.Errorf("the fit is %+v", s.Fit)
	}
	_, message := expectExit(t, exitBadInput, "solve", "wait.toml", "--parameters-from", s.ID)
	expectMatch(t, message, "no estimates")
}
