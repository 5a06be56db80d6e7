package report

import (
	"context"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/present/chart"
	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases"
)

const (
	// pagePoints keeps the series of a page to about two megabytes.
	pagePoints = 200_000
	// simulationTime is how long the simulations of one page may take.
	simulationTime = 20 * time.Second
)

// section is a heading, then charts, then blocks.
type section struct {
	Title, Hint string
	Charts      []*chart.Chart
	Large       bool           // the one chart of the section is the page's chief
	Pairs       []*chart.Chart // the series that can be plotted against each other
	Blocks      []block
}

// Legend is called by page.html.
func (s section) Legend() []chart.Key { return chart.Legend(slices.Concat(s.Charts, s.Pairs)...) }

// Columns is called by page.html for the class of the grid that leaves the fewest gaps on a wide screen.
func (s section) Columns() string {
	switch n := len(s.Charts); {
	case s.Large:
		return "one"
	case (n+2)/3 == (n+3)/4:
		return "three"
	}
	return "four"
}

// block is text, a table or a listing.
type block struct {
	Folded     string // if not empty, the block is hidden under this line
	Paragraphs []string
	Table      *table
	Listing    string
	Inner      []block
}

func (b block) empty() bool {
	return len(b.Paragraphs) == 0 && b.Table == nil && b.Listing == "" && len(b.Inner) == 0
}

func (r Report) sections(ctx context.Context) []section {
	series := chart.Series(r.Runs, chart.Detail{Last: chart.Multipliers, Points: pagePoints})
	among := func(first, last chart.Group) []*chart.Chart {
		return slices.DeleteFunc(slices.Clone(series), func(c *chart.Chart) bool { return c.Group < first || c.Group > last })
	}
	all := []section{
		r.overview(),
		{Title: "What fails, or stands in the way", Blocks: r.tables(violations)},
		{Title: "Optima found", Blocks: r.tables(optima)},
		{Title: "States and controls", Charts: among(chart.States, chart.Algebraics), Hint: howToRead(series)},
		{Title: "Steps of the controller", Charts: chart.Steps(r.Runs), Hint: "The first step, which solves from the guess, is left out. Red is where a step fell short."},
		{Title: "Parameters and integrals", Blocks: r.tables(totals)},
		{Title: "Named expressions", Charts: among(chart.Lets, chart.Lets)},
		{Title: "Costates and Hamiltonian", Charts: among(chart.Costates, chart.Hamiltonian)},
		{Title: "One series against another", Pairs: slices.DeleteFunc(slices.Clone(series), func(c *chart.Chart) bool { return !pairs(c) })},
		{Title: "Active constraints", Charts: among(chart.Paths, chart.Multipliers), Blocks: r.blocks(activeConstraints)},
		{Title: "Sensitivities to constants", Blocks: r.tables(sensitivities), Hint: "The derivative of the optimal objective by each constant."},
		{Title: "Convergence", Charts: chart.Convergence(r.Runs), Hint: "Violation and stationarity are those of the scaled program. A dotted line starts a new round."},
		{Title: "Mesh history", Charts: chart.Meshes(r.Runs), Blocks: r.tables(rounds)},
		r.simulation(ctx),
		{Title: "Problem", Blocks: r.problemTexts()},
	}
	all = slices.Insert(all, 3, r.fitSections()...)
	return slices.DeleteFunc(all, func(s section) bool { return len(s.Charts) == 0 && len(s.Blocks) == 0 && len(s.Pairs) < 2 })
}

func howToRead(series []*chart.Chart) string {
	hint := "Dots are mesh points, dashed lines bounds and dotted lines phase boundaries."
	if slices.ContainsFunc(series, func(c *chart.Chart) bool { return len(c.Faults) > 0 }) {
		hint += " Red is where a constraint fails."
	}
	if slices.ContainsFunc(series, func(c *chart.Chart) bool { return c.Thinned }) {
		hint += " Long series keep only the highest and lowest value of each short stretch; --csv has them all."
	}
	if slices.ContainsFunc(series, func(c *chart.Chart) bool { return c.Map != nil }) {
		hint += " A large array is a heat map, with its indices up the side."
	}
	return hint + " Drag to zoom, and double-click to go back."
}

// blocks returns a block for each run that has one. With several runs, each is folded under its run's label.
func (r Report) blocks(of func(i int, s *phases.Solution) block) (blocks []block) {
	for i, run := range r.Runs {
		b := of(i, run.Solution)
		if r.several() {
			b.Folded = run.Label
		}
		if !b.empty() {
			blocks = append(blocks, b)
		}
	}
	return blocks
}

func (r Report) tables(of func(*phases.Solution) *table) []block {
	return r.blocks(func(_ int, s *phases.Solution) block { return block{Table: of(s)} })
}

func (r Report) overview() section {
	if !r.several() {
		return section{}
	}
	s := section{Title: "Runs", Blocks: []block{{Table: r.outcomes()}}}
	if r.Study != nil {
		s.Charts, s.Large = []*chart.Chart{r.Study.Chart()}, true
		if len(s.Charts[0].Faults) > 0 {
			s.Hint = "Red marks a run that was not solved."
		}
		if len(r.Study.Cases) > 12 {
			s.Blocks[0].Folded = "All runs"
		}
	}
	return s
}

func (r Report) simulation(ctx context.Context) section {
	ctx, cancel := context.WithTimeout(ctx, simulationTime)
	defer cancel()
	simulations := make([]*phases.Simulation, len(r.Runs))
	blocks := r.blocks(func(i int, s *phases.Solution) block {
		if r.Runs[i].Problem == nil || len(s.Phases) == 0 || s.Loop != nil {
			return block{}
		}
		simulation, err := ocnlp.Simulate(ctx, r.Runs[i].Problem, s)
		switch {
		case err == nil:
			simulations[i] = simulation
			return drifts(simulation)
		case ctx.Err() != nil:
			return block{Paragraphs: []string{"The simulation was cut short. ocnlp simulate runs it to the end."}}
		}
		return block{Paragraphs: []string{"Not simulated: " + err.Error()}}
	})
	return section{
		Title: "Simulation", Charts: chart.Drift(r.Runs, simulations), Blocks: blocks,
		Hint: "An independent integrator follows the controls from the start. A restarted one is put back on the solution at each mesh point or step.",
	}
}

// problemTexts lists each distinct problem file once.
func (r Report) problemTexts() (blocks []block) {
	for _, run := range r.Runs {
		if run.Problem == nil || run.Problem.Source == nil {
			continue
		}
		source := run.Problem.Source
		if slices.ContainsFunc(blocks, func(b block) bool { return b.Listing == source.Text }) {
			continue
		}
		b := block{Listing: source.Text, Inner: included(source)}
		if len(blocks) > 0 {
			b.Folded, blocks[0].Folded = run.Label, r.Runs[0].Label
		}
		blocks = append(blocks, b)
	}
	return append(blocks, r.blocks(r.replaced)...)
}

// included lists the problem files among those that a source has read.
func included(source *phases.Source) (blocks []block) {
	for _, name := range slices.Sorted(maps.Keys(source.Files)) {
		if !strings.EqualFold(path.Ext(name), ".toml") {
			continue
		}
		if text, err := textfile.Decode(source.Files[name]); err == nil {
			blocks = append(blocks, block{Folded: name, Listing: text})
		}
	}
	return blocks
}

// replaced names the constants in which a run departs from its problem file.
func (r Report) replaced(i int, _ *phases.Solution) block {
	problem := r.Runs[i].Problem
	if problem == nil || problem.Source == nil || len(problem.Source.Set) == 0 {
		return block{}
	}
	var settings []string
	for _, name := range slices.Sorted(maps.Keys(problem.Source.Set)) {
		settings = append(settings, name+" = "+problem.Source.Set[name])
	}
	return block{Paragraphs: []string{"Solved with " + strings.Join(settings, ", ") + " in place of the file's values."}}
}
