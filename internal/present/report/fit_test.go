package report

import (
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/present/chart"
)

func testFit(t *testing.T, b *browser) {
	problem, err := ocnlp.Load("../../../problems/oral_dose.toml", nil)
	check(t, err)
	solution, err := ocnlp.Solve(t.Context(), problem, ocnlp.Options{Threads: 1})
	check(t, err)
	b.visit(t, pageOf(t, chart.Run{Problem: problem, Solution: solution}), 1280, func() {
		b.wantText("h2", "Estimates|Data and fitted model|Residuals|Correlations")
		b.wantText("figcaption", "concentration|residual of concentration, in sigmas")
		b.wantText("td", "subject_3.absorption|"+format(solution.Parameters.Get("subject_3.absorption"), 7))
		b.wantText("td.tint4", "1.00")
		b.wantDrawn()
	})
}
