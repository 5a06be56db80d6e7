package plot

import (
	"io"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/present/chart"
)

// BenchmarkSketch measures what the plots add to every summary.
func BenchmarkSketch(b *testing.B) {
	problem, err := ocnlp.Load("../../../problems/brachistochrone.toml", nil)
	if err != nil {
		b.Fatal(err)
	}
	solution, err := ocnlp.Solve(b.Context(), problem, ocnlp.Options{})
	if err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		charts := chart.Series([]chart.Run{{Solution: solution}}, chart.Detail{Last: chart.Controls, Points: 600})
		if err := Sketch(io.Discard, charts, 80); err != nil {
			b.Fatal(err)
		}
	}
}
