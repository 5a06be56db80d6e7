package main

import (
	"math"
	"os"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/ipopt"
)

func TestAllMethodsReachTheSameOptimum(t *testing.T) {
	if _, err := ipopt.Version(); err != nil && os.Getenv("OCNLP_REQUIRE_IPOPT") == "" {
		t.Skip(err)
	}
	known := []float64{7.91015, 317.877, 3.58688} // on fine meshes: see problems/testdata/optima.toml
	for i, example := range examples {
		var first float64
		for k, method := range methods {
			s, err := solve("../../../problems", example, method, 8)
			if err != nil {
				t.Fatal(err)
			}
			if k == 0 {
				first = s.Objective
			}
			if s.Status != backends.Solved || math.Abs(s.Objective/first-1) > 1e-6 || math.Abs(s.Objective/known[i]-1) > 1e-2 {
				t.Errorf("%s by %s: %s at %.9g; %s gave %.9g", example, method.Name(), s.Status, s.Objective, methods[0].Name(), first)
			}
		}
	}
}
