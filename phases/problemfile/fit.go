package problemfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/expr/table"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// fit is the section of that name. Each experiment becomes a phase that follows none.
type fit struct {
	spec *document.Value
	data *sheet // nil if it is at fault
	// experiments are by phase. Without a column for them, all the phases share one.
	experiments map[*scope]*experiment
	taken       []bool // by row: some phase has it
}

// collectExperiments reads the data, and reports whether it has added a phase for each experiment.
func (r *reader) collectExperiments() bool {
	spec := r.section(r.root, "fit")
	if spec == nil {
		return false
	}
	r.checkKeys(spec, fitKeys)
	r.problem.Loss = phases.Loss(r.choice(spec.Get("loss"), []string{string(phases.Squares), string(phases.Huber)}))
	r.fit = &fit{spec: spec, data: r.readSheet(spec), experiments: map[*scope]*experiment{}}
	data, column := r.fit.data, spec.Get("experiment")
	if data == nil {
		for _, v := range listed(spec.Get("constants")) {
			r.excused[v.Text] = r.top.entries[v.Text] == nil
		}
		return false
	}
	r.fit.taken = make([]bool, len(data.times))
	if column == nil {
		return false
	}
	if r.root.Get("phases") != nil {
		r.fail(column.KeyPos(), "each experiment is one phase, so a fit cannot have both experiment and [phases]; give a dose or a step as an input")
		r.fit.data = nil
		return false
	}
	for _, e := range data.experiments {
		r.addPhase(e.name, nil)
		s := r.phases[len(r.phases)-1]
		s.first, s.last, s.phase.Follows, r.fit.experiments[s] = true, true, nil, e
	}
	return true
}

// collectFitted enters what the data say of a phase: its constants and inputs, and the parameters that are its own.
func (s *scope) collectFitted() {
	f := s.fit
	for _, e := range s.top.order {
		if v := e.spec.get("per_experiment"); e.kind == kindParameter && s.is(v, document.Bool) && v.Text == "true" && s.separatesExperiments() {
			s.put(&entry{name: e.name, kind: kindParameter, field: e.field, spec: e.spec})
			e.needsPhase, e.derived = true, true
		}
	}
	if f == nil || f.data == nil {
		return
	}
	own := f.data.experiments[0]
	if s.separatesExperiments() {
		own = f.data.experiments[len(s.phases)-1]
	}
	f.experiments[s] = own
	for k, v := range listed(f.spec.Get("constants")) {
		known := s.find(syntax.Canonical(v.Text))
		if !syntax.IsName(v.Text) || known != nil && known.kind != kindConstant {
			s.fail(v.Pos(), "%q must be the name of a constant, and of the column that sets it", v.Text)
			continue
		}
		value := document.Text(f.data.file.name, strconv.FormatFloat(own.constants[k], 'g', -1, 64))
		s.put(&entry{name: v.Text, kind: kindConstant, field: v, definition: value, own: true, overrides: true})
	}
	for _, input := range f.data.inputs {
		s.collectInput(input, own)
	}
}

func (r *reader) separatesExperiments() bool {
	return r.fit != nil && r.fit.data != nil && r.fit.spec.Get("experiment") != nil
}

// collectInput makes a let of a control that a column gives.
func (s *scope) collectInput(in *input, own *experiment) {
	e := &entry{name: in.field.Key, kind: kindLet, field: in.field}
	known := s.find(syntax.Canonical(e.name))
	if known != nil && (known.kind&(kindControl|kindConstant) == 0 || known.spec.get("size") != nil) {
		s.fail(in.field.KeyPos(), "an input is a scalar control, but %s is %s, %s", e.name, known.kind, onLine(known.field.KeyPos(), in.field.KeyPos()))
		return
	}
	if !s.named(in.field) {
		return
	}
	times, values := in.points(s.fit.data, own)
	value := expr.Number(values[0])
	if len(times) > 1 {
		t, err := table.New(e.name, in.method, [][]float64{times}, values)
		if err != nil {
			s.fail(in.field.KeyPos(), "input %s: %v", e.name, err)
			return
		}
		value = t.At(s.phase.Time)
	}
	e.progress, e.value, e.uses = resolved, expr.Vector(value), kindTime
	if known == nil || known.home != s {
		s.put(e)
		return
	}
	e.home = s
	*known = *e
}

// readOwnParameters declares those that each experiment has for itself.
func (s *scope) readOwnParameters() {
	s.each(kindParameter, func(e *entry) {
		s.declare(e)
		s.readVariable(e)
	})
}

// defaultSteps makes a fit whose states have next values run to its last row.
func (s *scope) defaultSteps() {
	if s.fit == nil || s.phase.Discrete() || !slices.ContainsFunc(s.order, func(e *entry) bool { return e.spec.get("next") != nil }) {
		return
	}
	s.phase.Time.Steps = expr.Number(1)
	if own := s.fit.experiments[s]; own != nil {
		s.phase.Time.Steps = expr.Number(max(math.Ceil(own.end(s.fit.data)), 1))
	}
}

// readFit gives each phase the samples that lie in it. One at the end of a phase comes before any jump there.
func (r *reader) readFit() {
	f := r.fit
	if f == nil {
		return
	}
	ends := map[*phases.Phase]float64{}
	for _, s := range r.phases {
		values := s.readOutputs()
		own := f.experiments[s]
		if own == nil || r.halted {
			continue
		}
		start, end, fixed := s.span(own, ends)
		ends[s.phase] = end
		if !fixed {
			return
		}
		rounding := 1e-12 * (math.Abs(start) + math.Abs(end))
		rows := slices.DeleteFunc(slices.Clone(own.rows), func(row int) bool {
			return f.taken[row] || f.data.times[row] < start-rounding || f.data.times[row] > end+rounding
		})
		for _, row := range rows {
			f.taken[row] = true
		}
		s.checkRows(own, rows, start)
		for k, o := range f.data.outputs {
			s.measure(o, values[k], rows)
		}
	}
	r.checkTaken()
}

func (s *scope) readOutputs() (values []expr.Expr) {
	for _, field := range s.fit.spec.Get("outputs").Fields() {
		value := expr.Number(0)
		if v := outputValue(field); v != nil {
			value = cmp.Or(s.context("an output", ofVariables).scalar(v), value)
		}
		values = append(values, value)
	}
	return values
}

func outputValue(field *document.Value) *document.Value {
	if field.Kind == document.Table {
		return field.Get("value")
	}
	return field
}

// span returns the times of a phase, given the ends of those before it. The last ends by default at the last row.
func (s *scope) span(own *experiment, ends map[*phases.Phase]float64) (start, end float64, fixed bool) {
	t := &s.phase.Time
	value := func(e expr.Expr) float64 {
		number, err := expr.Value(e, s.values)
		if err != nil {
			return math.NaN()
		}
		return number
	}
	start = ends[s.phase.Follows]
	if t.Initial.IsSet() {
		start = value(t.Initial.Value)
	}
	switch {
	case t.Final.IsSet():
		end = value(t.Final.Value)
	case t.Duration.IsSet() || s.phase.Discrete():
		end = start + value(cmp.Or(t.Steps, t.Duration.Value))
	case s.last:
		end = max(own.end(s.fit.data), start)
		t.Final.Value, t.Final.Pos = expr.Number(end), s.fit.spec.Get("time").KeyPos()
	default:
		end = math.NaN()
	}
	if len(s.phases) > 1 && !s.separatesExperiments() { // they have decided which phase has which rows
		_, _ = s.freeze(slices.DeleteFunc([]expr.Expr{t.Initial.Value, t.Final.Value, t.Duration.Value}, func(e expr.Expr) bool { return !e.Given() })...)
	}
	if math.IsNaN(start + end) {
		s.fail(cmp.Or(t.Final.Pos, t.Duration.Pos, t.Initial.Pos, s.phase.Pos), "in a fit the time of phase %s must be fixed; "+
			"for an unknown lag, shift time by a parameter in the rates", s.phase.Name)
	}
	return start, end, !math.IsNaN(start + end)
}

// checkRows finds times that cannot be meant as they are read.
func (s *scope) checkRows(own *experiment, rows []int, start float64) {
	const farStart = 5
	data := s.fit.data
	for _, row := range rows {
		if t := data.times[row]; s.phase.Discrete() && math.Abs(t-math.Round(t)) > 1e-9 {
			s.failAtRow(row, "time is discrete, so it counts whole steps from 0, and cannot be %g", t)
			return
		}
	}
	if len(rows) == 0 || !s.first {
		return
	}
	first, last := data.times[rows[0]], data.times[rows[len(rows)-1]]
	if !s.phase.Time.Initial.IsSet() && last > first && first > farStart*(last-first) {
		s.warnOnce(fmt.Sprintf("time starts at 0, long before the first row at %g; if it should start there, give time.initial", first))
	}
	for _, in := range data.inputs {
		if times, _ := in.points(data, own); times[0] > start {
			s.warnOnce(fmt.Sprintf("the input %s has its first value only after the start, and is taken to have it from the start", in.field.Key))
		}
	}
}

func (r *reader) warnOnce(warning string) {
	if !slices.Contains(r.problem.Warnings, warning) {
		r.problem.Warnings = append(r.problem.Warnings, warning)
	}
}

func (r *reader) failAtRow(row int, format string, args ...any) {
	data := r.fit.data
	r.accept(data.file, nil, data.table.Rows[row][0].Errorf(format, args...), "the fit", r.fit.spec)
}

func (s *scope) measure(o *output, value expr.Expr, rows []int) {
	var times, values, sigmas []float64
	for _, row := range rows {
		if math.IsNaN(o.values[row]) {
			continue
		}
		times, values = append(times, s.fit.data.times[row]), append(values, o.values[row])
		if o.sigmas != nil {
			sigmas = append(sigmas, o.sigmas[row])
		}
	}
	if v := o.field.Get("sigma"); v != nil && o.sigmas == nil {
		sigma, ok := s.context("a sigma", ofConstants).number(v)
		if ok && !(sigma > 0 && sigma < math.Inf(1)) {
			s.fail(v.Pos(), "a sigma must be positive and finite, not %v", sigma)
		}
		if sigmas = []float64{sigma}; !(sigma > 0) {
			sigmas = nil
		}
	}
	if len(times) > 0 {
		m := s.phase.Measure(o.field.Key, value, times, values)
		m.Sigmas, m.Pos = sigmas, o.field.KeyPos()
	}
}

// checkTaken accounts for the measurements that lie in no phase. To leave some out, time has to say so itself.
func (r *reader) checkTaken() {
	f := r.fit
	if f.data == nil || len(r.faults) > 0 {
		return
	}
	var left []int
	for row, taken := range f.taken {
		if !taken && f.data.isMeasured(row) {
			left = append(left, row)
		}
	}
	early := slices.IndexFunc(left, func(row int) bool { return f.data.times[row] < 0 })
	switch {
	case len(left) == 0:
	case early >= 0 && !r.phases[0].phase.Time.Initial.IsSet():
		r.failAtRow(left[early], "the time %g lies before the start at 0; give time.initial", f.data.times[left[early]])
	case !r.problem.IsFit():
		r.failAtRow(left[0], "the time %g lies outside that of the problem, as do all the others", f.data.times[left[0]])
	default:
		r.warnOnce(fmt.Sprintf("%s:%d: this row and %d more lie outside the time of the problem, and are left out",
			f.data.file.name, f.data.table.Rows[left[0]][0].Line, len(left)-1))
	}
}

// misfit returns the endpoint value of that name.
func (c *context) misfit(n *syntax.Node) expr.Matrix {
	if c.allowed != ofEndpoints {
		return c.failAt(n.At, "misfit is an endpoint value; %s may use only %s", c.role, roleLimits[c.allowed])
	}
	c.uses |= kindIntegral
	if !c.problem.IsFit() && len(c.faults) > 0 {
		return faulty
	}
	return expr.Vector(phases.Misfit())
}
