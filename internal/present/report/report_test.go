package report

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// glide is solved by u = distance, so that x = distance·t and the objective is distance².
const glide = `minimize = "effort"
constants.distance = 2
time.final = 1
states.x = { rate = "u", initial = 0, final = "distance", unit = "m" }
controls.u = { max = 10 }
integrals.effort = "u^2"
`

func solved(t *testing.T, text string, set map[string]string) chart.Run {
	t.Helper()
	problem, err := problemfile.Read(&phases.Source{Path: "test.toml", Text: text, Set: set})
	check(t, err)
	solution, err := ocnlp.Solve(t.Context(), problem, ocnlp.Options{})
	check(t, err)
	return chart.Run{Problem: problem, Solution: solution}
}

func pageOf(t *testing.T, runs ...chart.Run) string {
	t.Helper()
	var page strings.Builder
	check(t, Report{Study: chart.Compare(runs), Runs: runs}.Write(t.Context(), &page))
	return page.String()
}

// synthetic returns a run in discrete time whose numbers do not compress.
func synthetic(name string, states, steps int) chart.Run {
	tr := &phases.Trajectory{Name: "main", Discrete: true, T: make([]float64, steps+1)}
	for i := range states {
		values := make([]float64, steps+1)
		for k := range values {
			tr.T[k], values[k] = float64(k), math.Sin(float64(i+k))
		}
		tr.States.Add(fmt.Sprintf(name, i), values)
		tr.Costates.Add(fmt.Sprintf(name, i), slices.Clone(values))
	}
	return chart.Run{Solution: &phases.Solution{Status: backends.Solved, Phases: []*phases.Trajectory{tr}}}
}

func TestLargeRunsGiveModestPages(t *testing.T) {
	for _, size := range [][2]int{{2, 1_000_000}, {200, 5000}} {
		if bytes := len(pageOf(t, synthetic("x%d", size[0], size[1]))); bytes > 2_500_000 {
			t.Errorf("%d states over %d steps take %d bytes", size[0], size[1], bytes)
		}
	}
}

func TestEmbeddedLibraryIsTheOneThatIsTypeChecked(t *testing.T) {
	_, banner, _ := strings.Cut(joined("uplot/*.js"), "(v")
	version, _, _ := strings.Cut(banner, ")")
	for path, want := range map[string]string{"page/package.json": `"uplot": "` + version + `"`, "uplot/README.md": "uPlot " + version + "\n"} {
		if text, err := os.ReadFile(path); err != nil || !strings.Contains(string(text), want) {
			t.Errorf("%s does not have %s: %v", path, want, err)
		}
	}
}

func TestFormat(t *testing.T) {
	for want, x := range map[string]float64{"12346": 12345.6, "−1.5e−7": -1.5e-7, "2e10": 2e10, "0.25": 0.25, "∞": math.Inf(1), "undefined": math.NaN()} {
		if got := format(x, 2); got != want {
			t.Errorf("%g is written as %s, want %s", x, got, want)
		}
	}
}

func TestPage(t *testing.T) {
	b := newBrowser(t)
	t.Run("phases", func(t *testing.T) { testPhases(t, b) })
	t.Run("hover and zoom", func(t *testing.T) { testHoverAndZoom(t, b) })
	t.Run("study", func(t *testing.T) { testStudy(t, b) })
	t.Run("failure", func(t *testing.T) { testFailure(t, b) })
	t.Run("many states", func(t *testing.T) { testManyStates(t, b) })
	t.Run("large array", func(t *testing.T) { testLargeArray(t, b) })
	t.Run("fit", func(t *testing.T) { testFit(t, b) })
	t.Run("markup in text", func(t *testing.T) { testMarkup(t, b) })
}

// blankCharts is the titles of the charts without a pixel of a line. All else on a canvas is grey or pale.
const blankCharts = `[...document.querySelectorAll("figure")].filter((figure) => {
	const canvas = figure.querySelector("canvas");
	const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
	for (let i = 0; i < data.length; i += 4) {
		if (data[i + 3] > 200 && Math.max(data[i], data[i + 1], data[i + 2]) - Math.min(data[i], data[i + 1], data[i + 2]) > 60) return false;
	}
	return true;
}).map((figure) => figure.querySelector("span").textContent).join()`

const chartCount = `document.querySelectorAll("figure").length`

func (b *browser) wantText(selector string, parts ...string) {
	b.t.Helper()
	text := evaluate[string](b, fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.textContent).join("|")`, selector))
	for _, part := range parts {
		if !strings.Contains(text, part) {
			b.t.Errorf("%s lacks %q in %q", selector, part, text)
		}
	}
}

func (b *browser) wantDrawn() {
	b.t.Helper()
	if got := evaluate[string](b, blankCharts); got != "" || evaluate[int](b, chartCount) == 0 {
		b.t.Errorf("there is no chart, or these are blank: %s", got)
	}
}

func testPhases(t *testing.T, b *browser) {
	text, err := os.ReadFile("../../../problems/goddard_three_phase.toml")
	check(t, err)
	page := pageOf(t, solved(t, string(text), nil))
	for _, width := range []int{360, 1280} {
		b.visit(t, page, width, func() {
			b.wantText("body > :first-child", "solved", "18550.87")
			b.wantText("figcaption", "|T|drag|costate of h|", "Hamiltonian", "path constraint on_arc", "stationarity", "mesh interval", "drift")
			b.wantText(".legend", "boostsingularcoast")
			b.wantText("td", "singular.on_arc = 0|13.7", "T_max|193.044")
			b.wantDrawn()
		})
	}
}

func testHoverAndZoom(t *testing.T, b *browser) {
	wantTime := func(fraction, want float64) {
		t.Helper()
		b.mouse("mouseMoved", fraction, 0)
		var x, at float64
		readout := evaluate[string](b, `document.querySelector("output").textContent`)
		if _, err := fmt.Sscanf(readout, "%g at t = %g", &x, &at); err != nil || math.Abs(at-want) > 0.02 || math.Abs(x-2*at) > 1e-4 {
			t.Errorf("the readout is %q, want x = 2t at t = %g", readout, want)
		}
		b.wantText("figure:nth-child(2) output", "2")
	}
	b.visit(t, pageOf(t, solved(t, glide, nil)), 1280, func() {
		wantTime(0.25, 0.25)
		b.mouse("mouseMoved", 0.5, 0)
		b.mouse("mousePressed", 0.5, 1)
		b.mouse("mouseMoved", 0.9, 1)
		b.mouse("mouseReleased", 0.9, 1)
		wantTime(0.125, 0.55)
		b.wantText(".zoomed span", "x [m]|u|costate of x")
		b.mouse("mousePressed", 0.5, 2)
		b.mouse("mouseReleased", 0.5, 2)
		wantTime(0.125, 0.125)

		b.wantText("#pairs figcaption", "u")
		evaluate[bool](b, `{
			const select = document.querySelector("#pairs select");
			select.value = "costate of x";
			return select.dispatchEvent(new Event("change"));
		}`)
		b.wantText("#pairs figcaption", "costate of x")
		b.wantDrawn()
	})
}

func testStudy(t *testing.T, b *browser) {
	var runs []chart.Run
	for _, distance := range []string{"3", "1", "2", "4"} {
		runs = append(runs, solved(t, glide, map[string]string{"distance": distance}))
	}
	runs[3].Solution.Status = backends.IterationLimit
	b.visit(t, pageOf(t, runs...), 800, func() {
		b.wantText("h1", "3 of 4 runs solved")
		b.wantText(".legend", "distance = 1", "distance = 4 (not solved)")
		b.mouse("mouseMoved", 0.4, 0)
		b.wantText("output", "4 at distance = 2")
		b.wantDrawn()
	})
}

func testFailure(t *testing.T, b *browser) {
	run := solved(t, glide, nil)
	s := run.Solution
	s.Status, s.Message, s.Objective = backends.Infeasible, "x.final is out of reach", math.NaN()
	s.Violations = []phases.Violation{{Name: "x.final", From: 1, To: 1, Amount: 0.413}, {Name: "goal", From: math.NaN(), To: math.NaN(), Amount: math.NaN()}}
	for j, states := 0, s.Phases[0].StatePieces.Values.Get("x"); j < len(states); j++ {
		states[j] *= 1e200
	}
	for j, controls := 0, s.Phases[0].ControlPieces.Values.Get("u"); j < len(controls); j++ {
		controls[j] = math.NaN()
	}
	b.visit(t, pageOf(t, run), 400, func() {
		b.wantText("header.bad", "infeasible", s.Message, "undefined")
		b.wantText("section:first-child td", "x.final|0.413|1", "goal|undefined")
		b.wantText("figure:has(.undefined) span", "u|Hamiltonian")
		if blank := evaluate[string](b, blankCharts); !strings.HasPrefix(blank, "u,") {
			t.Errorf("the blank charts are %s", blank)
		}
	})
	empty := chart.Run{Solution: &phases.Solution{Status: backends.Failed, Message: "nothing ran"}}
	b.visit(t, pageOf(t, empty), 400, func() { b.wantText("header.bad", "nothing ran") })
}

func testManyStates(t *testing.T, b *browser) {
	b.visit(t, pageOf(t, synthetic("x%d", 30, 100)), 1280, func() {
		before := evaluate[int](b, chartCount)
		evaluate[bool](b, `!document.querySelector("button").click()`)
		if after := evaluate[int](b, chartCount); before != 25 || after != before+18 {
			t.Errorf("%d charts become %d", before, after)
		}
	})
}

func testLargeArray(t *testing.T, b *browser) {
	b.visit(t, pageOf(t, synthetic("x[%d]", 31, 10)), 1280, func() {
		if count, blank := evaluate[int](b, chartCount), evaluate[string](b, blankCharts); count != 2 || blank != "" {
			t.Errorf("there are %d charts, and these are blank: %s", count, blank)
		}
		b.mouse("mouseMoved", 0.35, 0)
		b.wantText("output", "[15]: −0.751 at step = 3.") // sin(15 + 3)
	})
}

func testMarkup(t *testing.T, b *browser) {
	const markup = `</script></title></pre><!--<script>document.title="ran"</script><img src=x.png>"'&lt;{{.}}` + "\u2028"
	run := solved(t, glide, nil)
	run.Problem.Description, run.Problem.Source.Text = "description"+markup, "\n"+glide+markup
	s := run.Solution
	s.Problem, s.Status, s.Message, s.Warnings = "name"+markup, backends.Failed, "message"+markup, []string{"warning" + markup}
	s.Violations = []phases.Violation{{Name: "violation" + markup}}
	s.Phases[0].Limits[0].Value.Unit = markup
	other := solved(t, glide, nil)
	for _, runs := range [][]chart.Run{{run}, {run, other}} {
		b.visit(t, pageOf(t, runs...), 400, func() {
			b.wantText("title", "name"+markup)
			b.wantText("main", "violation"+markup, "\n"+glide+markup)
			b.wantText("body > :is(header, ul, main)", "message"+markup, "warning"+markup)
			b.wantText("figcaption", "x ["+markup+"]")
			b.wantText("option", "x ["+markup+"]")
			if elements := evaluate[int](b, `document.querySelectorAll("script, img").length`); elements != 2 {
				t.Errorf("there are %d scripts and images, want the page's two scripts", elements)
			}
			b.wantDrawn()
		})
	}
}
