package problemfile

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/text/choices"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
)

func (s *scope) readMesh() {
	mesh, spec := &s.phase.Mesh, s.layers(s.own, "mesh", meshKeys)
	mesh.Pos = cmp.Or(spec.own, spec.top, s.own, s.root).KeyPos()
	mesh.Method, mesh.MethodPos = s.openChoice(spec.get("method"), choices.Methods)
	mesh.Points = s.context("the number of points", ofFixed).count(spec.get("points"))
	mesh.Tolerance = s.positive(spec.get("tolerance"), false)
	if v := spec.get("refine"); s.is(v, document.Bool) {
		mesh.NoRefine = v.Text == "false"
	}
	v := spec.get("intervals")
	if v == nil {
		return
	}
	c := s.context("the number of intervals", ofFixed)
	switch values := c.numbers(c.value(v), v.Pos); {
	case values == nil:
	case len(values) == 1 && v.Kind != document.List:
		mesh.Intervals, _ = c.whole(values[0], 1, maxCount, v.Pos)
	case slices.ContainsFunc(values, func(width float64) bool { return width <= 0 || floatx.NotFinite(width) }):
		s.fail(v.Pos(), "the relative widths of intervals must be positive and finite")
	default:
		mesh.Widths = values
	}
}

// openChoice reads a name that may be a plug-in's, which only the program that solves the problem can know.
func (r *reader) openChoice(v *document.Value, builtIn choices.Set) (string, phases.Position) {
	if !r.is(v, document.String) {
		return "", phases.Position{}
	}
	name := strings.TrimSpace(v.Text)
	if lower := strings.ToLower(name); slices.Contains(builtIn.Names, lower) {
		return lower, v.Pos()
	}
	if name == "" {
		return r.choice(v, builtIn.Names), v.Pos()
	}
	r.unknownChoices = append(r.unknownChoices, builtIn.Check(name, v.Pos()))
	return name, v.Pos()
}

// addUnknownChoices lists the names that are not built in among the faults of a file that has others. Such a file
// never reaches a solver that could judge them, and all its errors should come in one run.
func (r *reader) addUnknownChoices() {
	if len(r.faults) > 0 {
		for _, fault := range r.unknownChoices {
			r.fail(fault.Pos, "%s", fault.Message)
		}
	}
}

// positive evaluates a setting above 0. It is 0 if the setting is absent, at fault, or an infinite limit.
func (s *scope) positive(v *document.Value, isLimit bool) float64 {
	if v == nil {
		return 0
	}
	switch value, ok := s.context(v.Key, ofFixed).number(v); {
	case !ok, isLimit && math.IsInf(value, 1):
	case value <= 0 || floatx.NotFinite(value):
		s.fail(v.Pos(), "%s must be positive and finite, not %v", v.Key, value)
	default:
		return value
	}
	return 0
}

func (r *reader) readSolver() {
	solver, spec := &r.problem.Solver, r.section(r.root, "solver")
	r.checkKeys(spec, solverKeys)
	solver.Pos = cmp.Or(spec, r.root).KeyPos()
	solver.Backend, solver.BackendPos = r.openChoice(spec.Get("backend"), choices.Backends)
	solver.Derivs, solver.DerivsPos = r.openChoice(spec.Get("derivs"), choices.Derivs)
	solver.Tolerance = r.top.positive(spec.Get("tolerance"), false)
	solver.IntegerGap = r.top.positive(spec.Get("integer_gap"), false)
	solver.MaxSeconds = r.top.positive(spec.Get("max_seconds"), true)
	solver.MaxIterations = r.top.context("max_iterations", ofFixed).count(spec.Get("max_iterations"))
	for _, option := range r.section(spec, "ipopt").Fields() {
		if solver.Ipopt == nil {
			solver.Ipopt, solver.IpoptPos = map[string]string{}, map[string]phases.Position{}
		}
		solver.Ipopt[option.Key], solver.IpoptPos[option.Key] = r.ipoptValue(option), option.KeyPos()
	}
}

func (r *reader) ipoptValue(v *document.Value) string {
	switch {
	case v.Kind == document.Bool:
		return map[string]string{"true": "yes", "false": "no"}[v.Text]
	case v.Kind == document.Number && strings.ContainsAny(v.Text, "_xob"):
		return strconv.FormatFloat(v.Number, 'f', -1, 64)
	case v.Kind == document.List || v.Kind == document.Table:
		r.fail(v.Pos(), "an IPOPT option is a number, a string, true or false, not %s", v.Kind)
	}
	return v.Text
}
