package main

import (
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/phases"
)

// twoWells has an optimum on each side of x = 0. Its own guess leads to the upper, where x.final is 1.
const twoWells = `minimize = "(x.final^2 - 1)^2 + J/1000"
time.final = 2
states.x = { rate = "u", initial = 0, guess = [0, 1] }
states.T = { rate = "0", initial = 5 }
controls.u = {}
integrals.J = "u^2"
let.X = "2*x"
`

func solveAsJSON(t *testing.T, args ...string) *phases.Solution {
	t.Helper()
	out, _ := expectExit(t, exitSolved, append([]string{"solve", "--json"}, args...)...)
	var s phases.Solution
	if err := json.Unmarshal([]byte(out), &s); err != nil {
		t.Fatal(err)
	}
	return &s
}

func finalX(s *phases.Solution) float64 {
	series := s.Phases[len(s.Phases)-1].States.Get("x")
	return series[len(series)-1]
}

func TestGuessFileChoosesTheOptimum(t *testing.T) {
	enterStudy(t)
	discrete := strings.NewReplacer("final = 2", "steps = 4", `rate = "u"`, `next = "x + u"`, `rate = "0"`, `next = "T"`).Replace(twoWells)
	for _, problem := range []string{
		twoWells, discrete, twoWells + "phases.a.time.final = 0.5\nphases.b = {}\n", strings.Replace(twoWells, "u = {}", "u = { pieces = 2 }", 1),
	} {
		putStudyFile(t, "p.toml", problem)
		if s := solveAsJSON(t, "p.toml"); finalX(s) < 0.9 {
			t.Fatalf("the own guess leads to %v", finalX(s))
		}
		for _, text := range []string{"t,x\n0,0\n2,-1\n", "Time (s);x (m);T\n9;7;5\n4;-1;\n2;-1;\n1;;5\n0;0,0;\n"} {
			putStudyFile(t, "g.csv", text)
			if s := solveAsJSON(t, "p.toml", "--guess", "g.csv", "--csv", "out.csv"); s.Cached || math.Abs(finalX(s)+1) > 0.01 || len(s.Warnings) > 0 {
				t.Errorf("%q leads to %v, cached: %v, %q, in\n%s", text, finalX(s), s.Cached, s.Warnings, problem)
			}
		}
		for _, cached := range []bool{false, true} {
			if s := solveAsJSON(t, "p.toml", "--guess", "out.csv"); s.Cached != cached || finalX(s) > -0.9 || len(s.Warnings) > 0 {
				t.Errorf("its own CSV leads to %v, cached: %v, %q, in\n%s", finalX(s), s.Cached, s.Warnings, problem)
			}
		}
	}
}

func TestFaultsOfAGuessFileAreNamed(t *testing.T) {
	enterStudy(t)
	putStudyFile(t, "p.toml", twoWells)
	for text, want := range map[string]string{
		"x,T\n0,5\n1,5\n":       `g.csv:1:1: a guess needs a column t`,
		"t,y\n0,5\n1,5\n":       `no column names a variable.*x, T, u`,
		"t,x\n0,0\n1,one\n2,1":  `g.csv:3:3: `,
		"t,x\n0,0\n,1\n2,1":     `g.csv:3:1: this row has no t`,
		"t,x,x\n0,0,0\n1,1,1\n": `columns 2 and 3 are both named x`,
		"t,x\n0,1\n":            `two times or more`,
		"":                      `g.csv`,
	} {
		putStudyFile(t, "g.csv", text)
		_, messages := expectExit(t, exitBadInput, "solve", "p.toml", "--guess", "g.csv")
		expectMatch(t, messages, want)
	}
	putStudyFile(t, "g.csv", "t,x,speed\n0,0,1\n2,1,1\n")
	_, messages := expectExit(t, exitSolved, "solve", "p.toml", "--guess", "g.csv")
	expectMatch(t, messages, `names no variable: speed`)
	expectExit(t, exitBadInput, "solve", "p.toml", "--guess", "g.csv", "--csv", "g.csv")
	expectExit(t, exitBadInput, "solve", "p.toml", "--guess", "g.csv", "--from", "abc")
	expectExit(t, exitBadInput, "solve", "p.toml", "--guess", "missing.csv")
}

// With the distance s for time, v² grows by 2a, and the quickest run from v = 1 to s = 4 takes 2.
const byDistance = `minimize = "t.final"
time = { name = "s", final = 4 }
states.t = { rate = "1/v", initial = 0 }
states.v = { rate = "a/v", initial = 1, min = 0.1 }
controls.a = { min = -1, max = 1 }
let.left = "s.final - s"
`

func TestTimeHasAnotherName(t *testing.T) {
	enterStudy(t)
	putStudyFile(t, "p.toml", byDistance)
	s := solveAsJSON(t, "p.toml", "--csv", "p.csv")
	if tr := s.Phases[0]; math.Abs(s.Objective-2) > 1e-6 || tr.T[len(tr.T)-1] != 4 || tr.Lets.Get("left")[0] != 4 || tr.TimeName != "s" {
		t.Errorf("the objective is %v, and the phase %+v", s.Objective, tr)
	}
	table, _ := expectExit(t, exitSolved, "results", "export", s.ID)
	expectMatch(t, table, `^phase,s,t,v,a,left,.*\nmain,0,0,1,(?s:.*)\nmain,4,(2|1\.9999)`)
	expectExit(t, exitSolved, "solve", "p.toml", "--guess", "p.csv")
	expectExit(t, exitSolved, "report", s.ID, "--output", "p.html", "--plot", "p.svg", "--plot-series", "v:s,v:t")
	for file, want := range map[string]string{"p.html": `"xLabel":"s"`, "p.svg": `(?s)>s</text>.*>t</text>`} {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		expectMatch(t, string(text), want)
	}
	putStudyFile(t, "p.toml", byDistance+`path.slow = "v <= 1 - s"`)
	out, _ := expectExit(t, exitNotSolved, "solve", "p.toml")
	expectMatch(t, out, `\bs (=|from) `)
}
