// Package readback evaluates a problem's own expressions at a solution, with the reference evaluator. It uses nothing
// of the transcription, so it serves a solution from any method, or from the results database.
package readback

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/interval"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/stable"
	"github.com/ocnlp/ocnlp/phases"
)

// Values are the constants, parameters and endpoint values of a solution, by symbol.
type Values map[expr.Expr]float64

// Read checks that a solution belongs to a valid problem, and returns its values.
func Read(problem *phases.Problem, s *phases.Solution) (Values, error) {
	if len(s.Phases) != len(problem.Phases) {
		return nil, mismatch("it has %d phases, and the problem %d", len(s.Phases), len(problem.Phases))
	}
	named := make(map[string]float64, len(s.Constants)+len(s.Parameters))
	for _, item := range slices.Concat(s.Constants, s.Parameters) {
		named[item.Name] = item.Value
	}
	v, found := make(Values, len(named)), false
	for _, c := range problem.Constants {
		if v[c.Expr], found = named[c.Name]; !found {
			return nil, mismatch("it has no constant %s", c.Name)
		}
	}
	for _, p := range problem.Parameters {
		if v[p.Expr], found = named[p.Name]; !found {
			return nil, mismatch("it has no parameter %s", p.Name)
		}
	}
	for i, ph := range problem.Phases {
		tr := s.Phases[i]
		if err := check(ph, tr); err != nil {
			return nil, err
		}
		start, end := tr.T[0], tr.T[len(tr.T)-1]
		v[ph.Time.Initial.Expr], v[ph.Time.Final.Expr], v[ph.Time.Duration.Expr] = start, end, end-start
		v.SetEnds(ph, tr.States, tr.Integrals)
		v.SetSamples(ph, tr)
	}
	return v, nil
}

// SetEnds records the ends of a phase's states, and its integrals.
func (v Values) SetEnds(ph *phases.Phase, states phases.Named[[]float64], integrals phases.Named[float64]) {
	for i, state := range ph.States {
		series := model.Find(states, i, state.Name)
		v[state.Initial.Expr], v[state.Final.Expr] = series[0], series[len(series)-1]
	}
	for _, integral := range ph.Integrals {
		v[integral.Expr] = integrals.Get(integral.Name)
	}
}

func check(ph *phases.Phase, tr *phases.Trajectory) error {
	if tr == nil || tr.Name != ph.Name || len(tr.T) < 2 {
		return mismatch("it has no phase %s", ph.Name)
	}
	for i, series := range Series(ph, tr)[1:][:len(Variables(ph))] {
		if len(series) != len(tr.T) {
			return mismatch("its phase %s has no series %s", ph.Name, Variables(ph)[i].Name)
		}
	}
	return nil
}

func mismatch(format string, args ...any) error {
	return phases.Errorf(phases.Position{}, "the solution is not of this problem: "+format, args...)
}

// Variables returns the states, controls and algebraics of a phase.
func Variables(ph *phases.Phase) []*phases.Variable {
	var variables []*phases.Variable
	for _, s := range ph.States {
		variables = append(variables, &s.Variable)
	}
	for _, c := range ph.Controls {
		variables = append(variables, &c.Variable)
	}
	for _, a := range ph.Algebraics {
		variables = append(variables, &a.Variable)
	}
	return variables
}

// Series returns the times of a trajectory, and then the series of its phase's [Variables] and [Delays].
func Series(ph *phases.Phase, tr *phases.Trajectory) [][]float64 {
	all, series := slices.Concat(tr.States, tr.Controls, tr.Algebraics), [][]float64{tr.T}
	for i, v := range Variables(ph) {
		series = append(series, model.Find(all, i, v.Name))
	}
	for _, o := range Delays(ph) {
		series = append(series, delayedSeries(tr, o))
	}
	return series
}

// SeriesInside is [Series] with the last time just before the end, where the model may jump to what no control sees.
func SeriesInside(ph *phases.Phase, tr *phases.Trajectory) [][]float64 {
	const inward = 1e-11
	series := Series(ph, tr)
	if last := len(tr.T) - 1; !ph.Discrete() {
		series[0] = append(tr.T[:last:last], tr.T[last]-inward*(tr.T[last]-tr.T[0]))
	}
	return series
}

// Function is a graph with a value for each of its inputs.
type Function struct {
	*expr.Graph
	Inputs []float64

	program *interval.Program // nil until the first use of Values
	values  []float64
}

// Values returns the outputs at Inputs. It allocates only once, so they hold until the next call.
func (f *Function) Values() []float64 {
	if f.program == nil {
		shapes, values := interval.Shapes(f.Graph, len(f.Inputs), f.Inputs)
		f.program, f.values = interval.NewProgram(f.Graph, shapes, values, f.Outputs), make([]float64, len(f.Outputs))
	}
	copy(f.program.Values, f.Inputs)
	f.program.Evaluate()
	for i, node := range f.Outputs {
		f.values[i] = f.program.Values[node]
	}
	return f.values
}

// Pointwise returns a function of a phase, whose first inputs are laid out as its [Series].
func (v Values) Pointwise(ph *phases.Phase, outputs []expr.Expr) (*Function, error) {
	inputs := []expr.Expr{ph.Time.Expr}
	for _, variable := range Variables(ph) {
		inputs = append(inputs, variable.Expr)
	}
	for _, o := range Delays(ph) {
		inputs = append(inputs, o.Expr)
	}
	return v.Function(inputs, outputs)
}

// Function returns a function of the given inputs, and after them of those values that the outputs use.
func (v Values) Function(inputs, outputs []expr.Expr) (*Function, error) {
	f := &Function{Inputs: make([]float64, len(inputs))}
	for _, symbol := range expr.Symbols(outputs...) {
		if value, ok := v[symbol]; ok {
			inputs, f.Inputs = append(inputs, symbol), append(f.Inputs, value)
		}
	}
	var err error
	f.Graph, err = stable.Flatten(inputs, outputs)
	return f, err
}

// Load sets the first inputs to row j of some columns.
func (f *Function) Load(columns [][]float64, j int) {
	for i, column := range columns {
		f.Inputs[i] = column[j]
	}
}

// Over returns a column for each output, with the first inputs taken from each row of some columns in turn.
func (f *Function) Over(columns [][]float64) [][]float64 {
	results := make([][]float64, len(f.Outputs))
	for i := range results {
		results[i] = make([]float64, len(columns[0]))
	}
	for j := range columns[0] {
		f.Load(columns, j)
		for i, value := range f.Eval(f.Inputs) {
			results[i][j] = value
		}
	}
	return results
}
