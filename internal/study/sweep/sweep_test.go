package sweep

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

func constants() *phases.Problem {
	p := phases.New("cases")
	for _, name := range []string{"g", "mass", "r[0]", "r[1]"} {
		p.Constant(name, 2)
	}
	ph := p.Phase("main")
	x := ph.State("x")
	x.Rate = expr.Number(1)
	p.Minimize(x.Final)
	return p
}

func TestParseVary(t *testing.T) {
	for text, want := range map[string]string{
		"g=0.1:0.5:5":          "[0.1 0.2 0.3 0.4 0.5]",
		"g=-1:1.2:3":           "[-1 0.1 1.2]",
		" g = 3 : 1 : 3 ":      "[3 2 1]",
		"g=7:9:1":              "[7]",
		"g=mass:2*mass:2":      "[2 4]",
		"g=1e-3:1:4:log":       "[0.001 0.01 0.1 1]",
		"g=1, max(1, 2),3*deg": "[1 max(1, 2) 3*deg]",
		"r=[1, 2],[3, 4]":      "[[1, 2] [3, 4]]",
		"g":                    "it takes NAME=",
		"g=1,,2":               "a value is missing",
		"g=1:2":                "a range is",
		"g=0:1:0.1":            "COUNT is the number of values",
		"g=0:1:99999999999":    "the limit",
		"g=0:inf:2":            "not a finite number",
		"g=0:mas:2":            "did you mean mass",
		"g=0:1:3:log":          "above 0",
	} {
		_, values, err := ParseVary(constants(), text)
		if fmt.Sprint(values) != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s gives %v and %v, want %s", text, values, err, want)
		}
	}
}

func TestReadCases(t *testing.T) {
	const plain = "[g mass] [[9.81 1500] [1.62 2]]"
	for text, want := range map[string]string{
		"g,mass\n9.81,1500\n1.62,2\n":                              plain,
		"\ufeffg;mass\r\n9,81;1.500,0\r\n\r\n1,62;2\r\n":           plain,
		"Lander study,\nG (m/s2),Mass [kg]\n9.81,1.5e3\n1.62,2":    plain,
		"case,g,# why,mass\nEarth,9.81,home,1500\nMoon,1.62,far,2": plain,
		",g,mass\n0,9.81,1500\n1,1.62,2":                           plain,
		"Lander study\ng\n1\n2":                                    "[g] [[1] [2]]",
		"r,g\n\"[1, 2]\",30*deg":                                   "[r g] [[[1, 2] 30*deg]]",
		"r[1]\n4":                                                  "[r[1]] [[4]]",
		"r[2]\n4":                                                  "no constant r[2]",
		"g,mas\n1,2":                                               "cases.csv:1:3: the problem has no constant mas; did you mean mass?",
		"g,g\n1,2":                                                 "two columns for g",
		"g,mass\n1,2\n3,":                                          "cases.csv:3:2: this case has no value for mass",
		"g,mass\n1,heavy":                                          "cases.csv:2:3: \"heavy\" is not a number",
		"g,mass\n1,2026-01-02":                                     "looks like a date",
		"g,mass\n1,(0.5)":                                          "use a minus sign",
		"g,mass\n":                                                 "there are no cases",
		"":                                                         "empty",
	} {
		path := filepath.Join(t.TempDir(), "cases.csv")
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		read, err := ReadCases(constants(), path)
		varied, cases := read.Varied, read.Settings
		if fmt.Sprint(varied, cases) != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q gives %v, %v and %v, want %s", text, varied, cases, err, want)
		}
	}
}

func TestRowsThatAreNoCases(t *testing.T) {
	for text, want := range map[string]struct{ settings, warning string }{
		"case,g\nbase,1\n#2 moon,2*mass\n":          {"[[1] [2*mass]]", "cases.csv:3: \"#2 moon\" is taken for a label"},
		"case,g\na,1\nb,2\nTotal,3\n":               {"[[1] [2]]", "cases.csv:4: the row \"Total\""},
		"case,g\n,m/s2\na,1\n":                      {"[[1]]", "cases.csv:2: this row is taken for units"},
		"g\ndeg\n30\n":                              {"[[30]]", "units"},
		"g,mass\n[ft/s^2],g\n1,2\n":                 {"[[1 2]]", "units"},
		"case,mass\nsame,g\nmore,2*g\n":             {"[[g] [2*g]]", ""},
		"g,mass\nmass,g\n":                          {"[[mass g]]", ""},
		"g\nmass\n2*mass\n":                         {"[[mass] [2*mass]]", ""},
		"g\n-mass\n(mass+1)\n":                      {"[[-mass] [(mass+1)]]", ""},
		"g\n1/3\n1\n":                               {"[[1/3] [1]]", ""},
		"g,Remarks\n1,as built\n":                   {"[[1]]", "skipped: Remarks"},
		"case,g\na,1\nSource: the lab,\n":           {"[[1]]", "cases.csv:3: this row is skipped"},
		"# mass, g\ng,mass\n1,2\n":                  {"[[1 2]]", ""},
		"g,9.81\ncase,mass\na,2\n":                  {"[[2]]", "cases.csv:1: this row looks like data"},
		"Study of g mass and r\ng,mass\n1,2\n":      {"[[1 2]]", ""},
		"case     g (m/s2)  r\nthe moon  1  [1, 2]": {"[[1 [1, 2]]]", ""},
	} {
		cases, err := parseCases(constants(), "cases.csv", text)
		warnings := strings.Join(cases.Warnings, "\n")
		if fmt.Sprint(cases.Settings) != want.settings || !strings.Contains(warnings, want.warning) || want.warning == "" && warnings != "" {
			t.Errorf("%q gives %v, %q and %v, want %v", text, cases.Settings, warnings, err, want)
		}
	}
}

func TestPlace(t *testing.T) {
	points, home := Place([][]string{{"100", "b"}, {"1", "a"}, {"10", "b"}}, []float64{12, math.NaN()})
	if got := fmt.Sprint(points, home); got != "[[2 0] [0 1] [1 0]] [1 0]" {
		t.Error(got)
	}
}

func line(count int) (points [][]float64) {
	for i := range count {
		points = append(points, []float64{float64(i)})
	}
	return points
}

// A problem that solves only at home or from the next case must be solved throughout, however many jobs run ahead.
func TestContinuationReachesHardCases(t *testing.T) {
	const count, home, wall = 40, 12, 30
	for _, jobs := range []int{1, 8} {
		solved := map[int]bool{}
		var attempts atomic.Int32
		s := Schedule[int]{Points: line(count), Home: []float64{home}, Jobs: jobs,
			Solve: func(i int, start *int, _ bool) (*int, bool) {
				attempts.Add(1)
				if i >= wall || i != home && (start == nil || *start != i-1 && *start != i+1) {
					return nil, false
				}
				return &i, true
			},
			Done: func(i int, result *int) { solved[i] = result != nil },
		}
		s.Run(t.Context())
		for i := range count {
			if got, done := solved[i]; !done || got != (i < wall) {
				t.Errorf("with %d jobs case %d is done %v and solved %v", jobs, i, done, got)
			}
		}
		if attempts.Load() > maxAttempts*count {
			t.Errorf("%d attempts", attempts.Load())
		}
	}
}

func TestJobsRunAtOnceAndStop(t *testing.T) {
	const jobs = 4
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var together sync.WaitGroup
	together.Add(jobs)
	done := 0
	s := Schedule[int]{Points: line(100), Home: []float64{0}, Jobs: jobs,
		Solve: func(i int, _ *int, _ bool) (*int, bool) {
			if i > 0 {
				together.Done()
				together.Wait()
				stop()
			}
			return &i, true
		},
		Done: func(int, *int) { done++ },
	}
	if s.Run(ctx); done != 1+jobs {
		t.Errorf("%d cases were done, want the first and one for each job", done)
	}
}
