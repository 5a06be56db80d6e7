package acceptance

import (
	"context"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"

	"github.com/ocnlp/ocnlp"
)

type optimum struct {
	Objective, Rtol float64
}

func readOptima(t *testing.T) map[string]optimum {
	t.Helper()
	optima := map[string]optimum{}
	files, _ := filepath.Glob("../../problems/testdata/optima*.toml")
	for _, file := range files {
		if _, err := toml.DecodeFile(file, &optima); err != nil {
			t.Fatal(err)
		}
	}
	return optima
}

// checkOptimum solves a file of problems/, compares it with its known optimum, and returns its last mesh's points.
func checkOptimum(t *testing.T, name string, want optimum, options ocnlp.Options) int {
	t.Helper()
	problem, err := ocnlp.Load(filepath.Join("../../problems", name+".toml"), nil)
	if err != nil {
		t.Fatal(err)
	}
	s, err := ocnlp.Solve(context.Background(), problem, options)
	if err != nil {
		t.Fatal(err)
	}
	if !(math.Abs(s.Objective-want.Objective) <= want.Rtol*math.Abs(want.Objective)) {
		t.Errorf("objective %.10g, want %.10g within %g", s.Objective, want.Objective, want.Rtol)
	}
	if !(s.MeshError <= 1e-6) {
		t.Errorf("solved with the mesh error %g", s.MeshError)
	}
	return s.Rounds[len(s.Rounds)-1].Points
}

func TestEveryProblemReachesItsOptimum(t *testing.T) {
	optima := readOptima(t)
	files, err := filepath.Glob("../../problems/*.toml")
	if err != nil || len(files) == 0 {
		t.Fatalf("no problems: %v", err)
	}
	for _, file := range files {
		name := strings.TrimSuffix(filepath.Base(file), ".toml")
		want, ok := optima[name]
		if !ok {
			t.Errorf("%s has no known optimum", file)
			continue
		}
		for _, method := range []string{"lgr", "lgl"} {
			t.Run(name+"/"+method, func(t *testing.T) {
				t.Parallel()
				checkOptimum(t, name, want, ocnlp.Options{Method: method, Threads: 1})
			})
		}
	}
}

func TestHardProblemsNeedFewPoints(t *testing.T) {
	for name, want := range map[string]optimum{"free_flying_robot": {7.91015, 2e-5 / 7.91015}, "hypersensitive": {6.72411, 1e-5}} {
		if points := checkOptimum(t, name, want, ocnlp.Options{}); points > 400 {
			t.Errorf("%s took %d points", name, points)
		}
	}
}
