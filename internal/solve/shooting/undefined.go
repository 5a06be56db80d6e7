package shooting

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/phases"
)

// watched is a program that remembers the earliest point where finite inputs gave a value that is not.
type watched struct {
	derivs.Program
	evaluator derivs.Evaluator
	earliest  []float64
	time      int // the last input of a point
}

func (w *watched) NewEvaluator() derivs.Evaluator { return w }

func (w *watched) Eval(b *derivs.Batch) {
	w.evaluator.Eval(b)
	for at := range b.Points {
		broken := func(column []float64) bool { return !floatx.Finite(column[at]) }
		inputs := b.Inputs[:w.time+1]
		if !slices.ContainsFunc(b.Values, broken) || slices.ContainsFunc(inputs, broken) || w.earliest != nil && w.earliest[w.time] <= inputs[w.time][at] {
			continue
		}
		w.earliest = make([]float64, len(inputs))
		for i, column := range inputs {
			w.earliest[i] = column[at]
		}
	}
}

// FirstUndefined integrates a batch for its values, and returns the variables and the position of the earliest stage at
// which the model is not finite. It returns nil if there is none.
func FirstUndefined(system rk.System, tableau *rk.Tableau, b *rk.Batch) []float64 {
	w := &watched{Program: system.Program, evaluator: system.Program.NewEvaluator(), time: system.Time}
	system.Program = w
	rk.New(system, tableau, rk.ThreeSweep, rk.Many).NewWorkspace().Run(b)
	return w.earliest
}

// NameUndefined says which of a phase's dynamics, equations and integrands is not finite at a point, which is its
// variables and then its position. It returns "" if all are finite.
func NameUndefined(in *model.Instance, ph *model.Phase, globals, point []float64) string {
	values, rows := in.Evaluate(ph.Report, globals, slices.Collect(slices.Chunk(point, 1))), ph.ReportRows()
	broken := func(names []string, first int, name string, pos phases.Position) []string {
		switch {
		case floatx.Finite(values[first][0]):
			return names
		case pos.Line == 0:
			return append(names, name)
		}
		return append(names, fmt.Sprintf("%s (%s:%d)", name, filepath.Base(pos.File), pos.Line))
	}
	var entries, lets, variables []string
	for i, s := range ph.States {
		entries = broken(entries, i, ph.Qualify(ph.DefectName(i)), s.Pos)
	}
	for i, row := range ph.Paths[:len(ph.Source.Algebraics)] {
		entries = broken(entries, rows.Paths+i, ph.Qualify(row.Name), row.Pos)
	}
	for i, integral := range ph.Source.Integrals {
		entries = broken(entries, rows.Integrands+i, "integral "+ph.Qualify(integral.Name), integral.Pos)
	}
	if entries == nil {
		return ""
	}
	for i, let := range ph.Source.Lets {
		lets = broken(lets, rows.Lets+i, "let "+let.Name, let.Pos)
	}
	for i, v := range ph.Variables() {
		variables = append(variables, fmt.Sprintf("%s = %.6g", v.Name, point[i]))
	}
	start, end := in.Span(ph, globals)
	time := start + point[len(point)-1]*(end-start)
	if ph.Discrete() {
		time = math.Round(start + point[len(point)-1])
	}
	text := fmt.Sprintf("%s is not a finite number at t = %.6g", entries[0], time)
	if lets != nil {
		text += ", nor is " + firstFew(lets)
	}
	return text + ", with " + firstFew(variables)
}

func firstFew(items []string) string {
	const most = 6
	if len(items) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:most], ", "), len(items)-most)
	}
	return strings.Join(items, ", ")
}

// nameUndefined is NameUndefined at the earliest stage of a reading that has something to name.
func (r *reading) nameUndefined() string {
	b := rk.Batch{Batch: *r.in.Batch(r.surveyFunction, r.globals, r.columns), Widths: r.widths, Steps: r.steps}
	if point := FirstUndefined(r.survey, r.tableau, &b); point != nil {
		return NameUndefined(r.in, r.Phase, r.globals, point)
	}
	return ""
}
