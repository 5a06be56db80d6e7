package loop

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/mpc"
	"github.com/ocnlp/ocnlp/phases"
)

// record is the closed loop so far.
type record struct {
	steps    phases.LoopRecord
	statuses []mpc.Status
	fellBack int

	times     []float64
	variables [][]float64 // by column of the plant, at each instant
	ends      [][]float64 // the same at the end of each period, before the disturbance
	reported  [][]float64 // by output of the plant's report
}

func (l *Loop) begin() {
	columns := len(l.plant.values) - 1
	l.record = record{variables: make([][]float64, columns), ends: make([][]float64, columns), reported: make([][]float64, len(l.plant.report.Values))}
}

func (l *Loop) addStep(result *mpc.Result, whole, feedback time.Duration) {
	s := &l.steps
	s.Seconds, s.FeedbackSeconds = append(s.Seconds, whole.Seconds()), append(s.FeedbackSeconds, feedback.Seconds())
	s.Iterations = append(s.Iterations, result.Iterations)
	l.statuses = append(l.statuses, result.Status)
	if result.Fallback {
		l.fellBack++
	}
}

func (l *Loop) addInstant(now float64) {
	l.times = append(l.times, now)
	for i := range l.variables {
		l.variables[i] = append(l.variables[i], l.plant.values[i])
	}
	for i, value := range l.plant.report.Values {
		l.reported[i] = append(l.reported[i], value[0])
	}
}

func (l *Loop) addEnd() {
	for i := range l.ends {
		l.ends[i] = append(l.ends[i], l.plant.values[i])
	}
}

// verdict calls a loop solved if most of its steps did what was asked, and it recovered from the others.
func (l *Loop) verdict() (backends.Status, string) {
	last, faults := l.statuses[len(l.statuses)-1], l.faults()
	if last.Good() && 2*len(faults) < len(l.statuses) {
		return backends.Solved, ""
	}
	status := backends.Failed
	switch l.statuses[faults[len(faults)-1]] {
	case mpc.Infeasible:
		status = backends.Infeasible
	case mpc.IterationLimit:
		status = backends.IterationLimit
	case mpc.TimeLimit:
		status = backends.TimeLimit
	}
	if last.Good() {
		return status, "half of the steps or more fell short"
	}
	return status, "the controller had not recovered by the last step"
}

// faults returns the steps that did not do what was asked.
func (l *Loop) faults() (steps []int) {
	for step, status := range l.statuses {
		if !status.Good() {
			steps = append(steps, step)
		}
	}
	return steps
}

func (l *Loop) warnings() []string {
	faults, warnings := l.faults(), slices.Clone(l.problem.Warnings)
	if len(faults) == 0 {
		return warnings
	}
	counts := map[mpc.Status]int{}
	for _, step := range faults {
		counts[l.statuses[step]]++
	}
	var kinds []string
	for status := range mpc.BadMeasurement + 1 {
		if counts[status] > 0 {
			kinds = append(kinds, fmt.Sprint(counts[status], " ", strings.ReplaceAll(status.String(), "_", " ")))
		}
	}
	at := func(step int) float64 { return l.plant.source.Start + float64(step)*l.plant.period }
	return append(warnings, fmt.Sprintf("%d of %d steps fell short (%s), from t = %.6g to %.6g; %d fell back on the last plan",
		len(faults), len(l.statuses), strings.Join(kinds, ", "), at(faults[0]), at(faults[len(faults)-1]), l.fellBack))
}

// solution ends the record at the plant's present state, where the last control still holds.
func (l *Loop) solution(status backends.Status, message string) *phases.Solution {
	p, nothing := l.plant, math.NaN()
	s := &phases.Solution{
		Problem: l.problem.Name, Backend: "sqp", Method: Method, Status: status, Message: message, Warnings: l.warnings(),
		Notes: []string{"the controller has " + l.controller.String()}, Loop: l.withStatuses(), Objective: nothing, MeshError: nothing,
		Residuals: phases.Residuals{Violation: nothing, Stationarity: nothing, Complementarity: nothing},
	}
	for _, c := range l.problem.Constants {
		s.Constants.Add(c.Name, p.source.Values[c.Expr])
	}
	for i, parameter := range l.problem.Parameters {
		s.Parameters.Add(parameter.Name, p.globals[i])
	}
	for step, seconds := range l.steps.Seconds {
		s.Iterations += l.steps.Iterations[step]
		s.Timing.Solve += seconds
	}
	if periods := l.periods(); periods > 0 {
		if len(l.times) == periods {
			end := p.source.Start + float64(periods)*p.period
			p.setTime(end)
			_ = p.settle() // if that fails, the algebraics and the lets are the last that were found
			l.addInstant(end)
		}
		s.Phases, s.Objective = []*phases.Trajectory{l.trajectory()}, l.objective()
	}
	s.Timing.Total = time.Since(l.began).Seconds()
	return s
}

func (l *Loop) withStatuses() *phases.LoopRecord {
	names := make([]string, len(l.statuses))
	for step, status := range l.statuses {
		names[step] = status.String()
	}
	return &phases.LoopRecord{Seconds: l.steps.Seconds, FeedbackSeconds: l.steps.FeedbackSeconds, Iterations: l.steps.Iterations, Status: names}
}

func (l *Loop) periods() int { return len(l.ends[0]) }

// objective returns the problem's, over the whole loop in place of one horizon.
func (l *Loop) objective() float64 {
	p, ph := l.plant, l.plant.phase.Source
	known, last := p.in.Known(p.globals), len(l.times)-1
	for i, s := range ph.States {
		known[s.Initial.Expr], known[s.Final.Expr] = l.variables[i][0], l.variables[i][last]
	}
	for i, integral := range ph.Integrals {
		known[integral.Expr] = p.integrals[i]
	}
	known[ph.Time.Initial.Expr], known[ph.Time.Final.Expr], known[ph.Time.Duration.Expr] = l.times[0], l.times[last], l.times[last]-l.times[0]
	value, err := expr.Value(p.in.Problem.Objective.Value, known)
	if err != nil {
		return math.NaN()
	}
	return value
}

func (l *Loop) trajectory() *phases.Trajectory {
	p, ph := l.plant, l.problem.Phases[0]
	tr := &phases.Trajectory{Name: ph.Name, T: l.times, Discrete: ph.Discrete(), TimeName: ph.Time.Name}
	add := func(group *phases.Named[[]float64], pieces *phases.Pieces, v phases.Variable) {
		column := p.column(v.Expr)
		if column < 0 {
			return
		}
		group.Add(v.Name, l.variables[column])
		bounds := p.in.Bounds(model.Variable{Variable: v})
		tr.Limits.Add(v.Name, phases.Limits{Min: bounds.Lower, Max: bounds.Upper, Unit: v.Unit})
		if !tr.Discrete {
			pieces.Values.Add(v.Name, l.nodal(column, pieces == &tr.StatePieces))
		}
	}
	for _, s := range ph.States {
		add(&tr.States, &tr.StatePieces, s.Variable)
	}
	for _, c := range ph.Controls {
		add(&tr.Controls, &tr.ControlPieces, c.Variable)
	}
	for _, z := range ph.Algebraics {
		add(&tr.Algebraics, &tr.ControlPieces, z.Variable)
	}
	l.addReported(tr)
	if !tr.Discrete {
		l.addMesh(tr)
	}
	return tr
}

// nodal returns the values of a variable's polynomials: a line over each period, or a constant.
func (l *Loop) nodal(column int, lines bool) (values []float64) {
	for k, end := range l.ends[column] {
		values = append(values, l.variables[column][k])
		if lines {
			values = append(values, end)
		}
	}
	return values
}

func (l *Loop) addMesh(tr *phases.Trajectory) {
	states, controls, periods := &tr.StatePieces, &tr.ControlPieces, l.periods()
	for k := range periods + 1 {
		tr.Mesh = append(tr.Mesh, float64(k)/float64(periods))
		states.Starts, controls.Starts = append(states.Starts, 2*k), append(controls.Starts, k)
	}
	states.Nodes, controls.Nodes = slices.Repeat([]float64{0, 1}, periods), make([]float64, periods)
}

// addReported adds the user's lets and path constraints, and the integrals.
func (l *Loop) addReported(tr *phases.Trajectory) {
	ph, own := l.plant.phase, l.problem.Phases[0]
	rows := ph.ReportRows()
	for i, let := range ph.Source.Lets {
		if _, err := own.FindLet(let.Name); err == nil {
			tr.Lets.Add(let.Name, l.reported[rows.Lets+i])
		}
	}
	for i, integral := range ph.Source.Integrals {
		tr.Integrals.Add(integral.Name, l.plant.integrals[i])
	}
	for i, row := range slices.Concat(ph.Paths, ph.StatePaths) {
		if series := l.reported[rows.Paths+i]; !row.Equation && !math.IsNaN(series[0]) {
			limits := l.plant.in.Range(row.Lower, row.Upper)
			tr.Paths.Add(row.Name, series)
			tr.PathLimits.Add(row.Name, phases.Limits{Min: limits.Lower, Max: limits.Upper})
		}
	}
}
