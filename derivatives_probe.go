package ocnlp

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve"
)

const (
	nudges      = 3
	nudgeAmount = 0.05 // of each unknown's size
	probePoints = 9    // in each phase
)

// probe is one scalar function of the model, and the points at which its derivatives are compared.
type probe struct {
	name   string
	output expr.Expr
	size   float64
	inputs []derivs.Input
	points []probePlace // along the guess, and then along each nudged one
}

type probePlace struct {
	batch *derivs.Batch
	times []float64 // nil for the endpoint function
}

func newProbes(job *solve.Job) ([]probe, error) {
	in := job.Instance
	program, err := nlp.Build(in, job.FirstMeshes(), job.Guess)
	if err != nil {
		return nil, err
	}
	guesses := []*guess.Guess{job.Guess}
	for seed := range uint64(nudges) {
		guesses = append(guesses, guess.Nudged(in, job.Guess, &program.Scales.Sizes, nudgeAmount, seed))
	}
	var probes []probe
	for _, ph := range in.Phases {
		names, outputs := pointwiseOutputs(ph)
		f := ph.NewFunction(ph.Variables(), outputs)
		var places []probePlace
		for _, g := range guesses {
			places = append(places, alongPhase(in, ph, f, g))
		}
		if probes, err = appendProbes(probes, f.Function, names, places); err != nil {
			return nil, err
		}
	}
	names := []string{"objective"}
	for _, event := range in.Events {
		names = append(names, event.Name)
	}
	var places []probePlace
	for _, g := range guesses {
		places = append(places, atEnds(in, g, program.Scales.Integrals))
	}
	return appendProbes(probes, in.Endpoint.Function, names, places)
}

// pointwiseOutputs returns the functions of a phase as the user wrote them.
func pointwiseOutputs(ph *model.Phase) (names []string, outputs []expr.Expr) {
	add := func(name string, output expr.Expr) {
		names, outputs = append(names, ph.Qualify(name)), append(outputs, output)
	}
	for i, s := range ph.States {
		add(ph.DefectName(i), s.Dynamics)
	}
	for _, row := range slices.Concat(ph.Paths, ph.StatePaths) {
		add(row.Name, row.Value)
	}
	for _, integral := range ph.Source.Integrals {
		add(integral.Name, integral.Integrand)
	}
	return names, outputs
}

func alongPhase(in *model.Instance, ph *model.Phase, f *model.Function, g *guess.Guess) probePlace {
	variables := ph.Variables()
	columns, times := model.NewColumns(len(variables)+1, probePoints), make([]float64, probePoints)
	start, end := in.Span(ph, g.Globals)
	for k := range probePoints {
		fraction := (float64(k) + 0.5) / probePoints
		for i, v := range variables {
			columns[i][k] = in.Bounds(v).Clip(g.Curves[ph.Index][i](fraction))
		}
		position, time := fraction, start+fraction*(end-start)
		if ph.Discrete() {
			position = math.Floor(time - start)
			time = start + position
		}
		columns[len(variables)][k], times[k] = position, time
	}
	return probePlace{in.Batch(f, g.Globals, columns), times}
}

// atEnds gives each integral that is an unknown its typical size.
func atEnds(in *model.Instance, g *guess.Guess, integrals [][]float64) probePlace {
	var columns [][]float64
	for _, ph := range in.Phases {
		for _, fraction := range []float64{0, 1} {
			for i, s := range ph.States {
				columns = append(columns, []float64{in.Bounds(s.Variable).Clip(g.Curves[ph.Index][i](fraction))})
			}
		}
		for i := range ph.Unknowns {
			columns = append(columns, []float64{integrals[ph.Index][i]})
		}
	}
	return probePlace{batch: in.Batch(in.Endpoint, g.Globals, columns)}
}

// appendProbes adds a probe for each output of a function, with the inputs that it uses.
func appendProbes(probes []probe, f derivs.Function, names []string, places []probePlace) ([]probe, error) {
	for k, output := range f.Outputs {
		p, symbols := probe{name: names[k], output: output, size: 1}, expr.Symbols(output)
		if len(symbols) == 0 {
			continue
		}
		for _, place := range places {
			p.points = append(p.points, probePlace{&derivs.Batch{Points: place.batch.Points}, place.times})
		}
		var used []expr.Expr
		for i, input := range f.Inputs {
			if !slices.Contains(symbols, input.Symbol) {
				continue
			}
			used, p.inputs = append(used, input.Symbol), append(p.inputs, input)
			for j, place := range places {
				p.points[j].batch.Inputs = append(p.points[j].batch.Inputs, place.batch.Inputs[i])
			}
		}
		graph, err := expr.Flatten(used, []expr.Expr{output})
		if err != nil {
			return nil, err
		}
		for _, place := range p.points {
			p.size = max(p.size, largest(graph, place.batch))
		}
		probes = append(probes, p)
	}
	return probes, nil
}

// largest returns the greatest finite magnitude of a graph's output at the points of a batch.
func largest(graph *expr.Graph, b *derivs.Batch) (size float64) {
	inputs := make([]float64, len(b.Inputs))
	for k := range b.Points {
		for i, column := range b.Inputs {
			inputs[i] = column[min(k, len(column)-1)] // a scalar input has one value
		}
		if value := math.Abs(graph.Eval(inputs)[0]); value > size && !math.IsInf(value, 0) {
			size = value
		}
	}
	return size
}
